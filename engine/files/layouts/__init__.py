"""Finds the table in a sheet. `plain`, `brokers` and `vendors` declare the layouts; `recognise` tries them."""
