"""Backtests and alpha streams, on the same portfolio code as the live run. None of it needs a database."""
