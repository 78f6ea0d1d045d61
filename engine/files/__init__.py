"""What users bring and take away: input files in, order files and reports out. No database.

A file passes three steps. `containers` opens it as rows of cells, `layouts` finds the header and names
the columns, and `kinds` checks the values and gives them their meaning.
"""

from engine.files.book import read_book
from engine.files.orders import OrderLine, write_orders
from engine.files.reader import read
from engine.files.reading import Reading, ReadOptions, Source
from engine.files.reports import write_table
from engine.files.symbols import Symbols, respell

__all__ = [
    "OrderLine",
    "ReadOptions",
    "Reading",
    "Source",
    "Symbols",
    "read",
    "read_book",
    "respell",
    "write_orders",
    "write_table",
]
