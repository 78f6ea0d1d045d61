import io
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
from hypothesis import settings

from engine.files import ReadOptions, read

SAMPLES = Path(__file__).parent / "samples"
DAY = date(2026, 12, 18)
SIX_HOLDINGS = {"AAPL": 1200, "MSFT": -850, "BRK.B": 40, "XOM": -1500, "NA": 300, "JPM": 975}
SEEDED = settings(max_examples=25, derandomize=True, database=None, deadline=None)


def sample(name):
    return (SAMPLES / name).read_bytes().decode("utf-8-sig")


def held(reading):
    assert reading.rows["symbol"].is_unique
    return dict(zip(reading.rows["symbol"], reading.rows["shares"], strict=True))


def days(reading):
    return reading.rows["date"].dt.date.tolist()


def listed(reading, columns):
    return list(reading.rows[columns.split()].itertuples(index=False, name=None))


def said(reading):
    return "\n".join(reading.warnings)


def alphas_from(column, values, **options):
    """Read cells of text through a frame, which spares a property test the disk."""
    frame = pd.DataFrame({"date": "2026-12-18", "symbol": [f"S{n}" for n in range(len(values))], "alpha": "0"})
    return read("alphas", frame.assign(**{column: values}), ReadOptions(**options))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()
