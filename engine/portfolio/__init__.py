"""The desk's rules as pure functions, from a day's inputs to a proposal."""
