"""Files that would load without complaint and give a wrong book, if they were taken at their word."""

import pytest

from engine import InputError
from engine.files import ReadOptions, read
from tests.files.support import DAY, held, said

FILL = "Date,Symbol,Side,"


@pytest.fixture
def text_as(tmp_path):
    def text_as(kind, text, as_of=DAY):
        (tmp_path / "file.csv").write_text(text)
        return read(kind, tmp_path / "file.csv", ReadOptions(as_of=as_of))

    return text_as


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("positions", "Ticker,Qty,Type\nA,100,Long Equity\nB,850,Short Equity\n", "line 3.*suggests a short"),
        ("positions", "Ticker,Qty,Market Value\nA,100,4600\nB,850,($29000)\n", "line 3.*suggests a short"),
        ("positions", "Ticker,Qty,B/S\nA,100,B\nB,850,S\n", "line 3.*suggests a short"),
        ("positions", "Ticker,Qty,Sign\nA,100,1\nB,850,-1\n", "line 3.*suggests a short"),
        ("positions", "Ticker,Lot,Qty\nA,1,100\nA,2,100\n", "line 3.*If these are lots"),
        ("positions", "Ticker,Qty,Price\nA,112,46\nB,-8", "line 3.*cut short"),
        ("fills", FILL + "Qty,CumQty,Price,Status\n2026-12-18,A,sell,30,4,31,Partially Filled\n", "those ordered"),
        ("fills", FILL + "Qty,Price,State\n2026-12-18,A,sell,30,31,Cancelled\n", "may not be a fill"),
        ("fills", FILL + "Qty,Price,Exec Type\n2026-12-18,A,sell,30,31,Trade Cancel\n", "may not be a fill"),
        ("alphas", "Alphas in basis points\nsymbol,alpha\nA,12\n", "in full"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(text_as, kind, text, cause):
    with pytest.raises(InputError, match=cause):
        text_as(kind, text)


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,Qty,Name,Market Value,Gain\nA,100,Short Line Inc,4600,-5\nB,-850,Other,-29000,7\n",
        "Ticker,Qty,Name\nA,100,a\nB,-850,b\nA,100,a\n",
        "Ticker,Qty,Name\nA,100,a\nB,-850,b",
        "Ticker,Qty,Name\nA,100,a\nB,-850\n",
        "Ticker,Qty,Level of Detail,Cost\nA,50,Lot,1\nA,50,Lot,2\nB,-850,Lot,3\n",
    ],
)
def test_their_harmless_neighbours_still_read(text_as, text):
    assert held(text_as("positions", text)) == {"A": 100, "B": -850}


def test_a_partial_fill_counts_where_its_column_says_that_it_traded(text_as):
    fill = text_as("fills", FILL + "Qty,Fill Qty,Price,Status\n2026-12-18,A,sell,30,4,31,Partially Filled\n")
    assert fill.rows["shares"].tolist() == [4]


def test_a_date_on_each_row_does_not_lift_restrictions_in_silence(text_as):
    text = "symbol,rule,date\nA,no_trade,2026-12-01\nB,no_trade,2026-12-18\n"
    assert "of 2026-12-18, drops A." in said(text_as("restrictions", text, as_of=None))
    with pytest.raises(InputError, match="drops A"):
        text_as("restrictions", text.replace("date", "Effective Date"), as_of=None)
