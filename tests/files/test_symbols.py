import pandas as pd
import pytest

from engine.errors import InputError
from engine.files import ReadOptions, Symbols, read, respell, write_table
from tests.files.support import DAY, held, listed, said

KNOWN = Symbols(["BRK.B", "AAPL", "BACpB", "BACPB", "AB.C", "AB-C"], {"APPLE": "AAPL", "BF/B": "AAPL"})


@pytest.mark.parametrize("symbol", ["NA", "NAN", "NULL", "None", "TRUE", "CASH", "0700", "000001", "1E5", "M&M"])
def test_a_symbol_stays_the_text_that_it_is(load, symbol):
    assert held(load("positions", f"symbol,shares\n {symbol} ,5\n", as_of=DAY)) == {symbol: 5}


@pytest.mark.parametrize(("typed", "symbol"), [('="0700"', "0700"), ("'0700", "0700"), ("ＢＲＫ．Ｂ", "BRK.B")])
def test_spreadsheet_wrappers_and_full_width_letters_are_taken_off(load, typed, symbol):
    assert held(load("positions", f"symbol,shares\n{typed},5\n", as_of=DAY)) == {symbol: 5}


@pytest.mark.parametrize("symbol", ["A\x00", "\x1b[31mA", "A\u202eB", "A" * 33, "#N/A", "# A", "-", ""])
def test_what_cannot_be_a_symbol_is_refused_in_printable_words(refusal, symbol):
    message = refusal("positions", f"symbol,shares\n{symbol},5\n", as_of=DAY)
    assert message.startswith("positions.csv, line 2: symbol is")
    assert message.isprintable()


@pytest.mark.parametrize(
    ("spelling", "symbol"),
    [
        *((spelling, "BRK.B") for spelling in ("BRK.B", "BRK B", "BRK/B", "BRK-B", "brk.b")),
        ("APPLE", "AAPL"),
        ("bf b", "AAPL"),
        ("BACpB", "BACpB"),
        ("AB-C", "AB-C"),
        ("BRKB", None),
        ("MSFT", None),
    ],
)
def test_a_spelling_resolves_where_only_one_security_can_be_meant(spelling, symbol):
    assert KNOWN.resolve(spelling) == symbol


def test_a_real_symbol_outranks_anothers_alias():
    assert Symbols(["FB", "META"], {"FB": "META"}).resolve("FB") == "FB"


@pytest.mark.parametrize(("spelling", "candidates"), [("AB C", "AB-C or AB.C"), ("bacpb", "BACPB or BACpB")])
def test_a_spelling_that_fits_two_securities_is_refused(load, spelling, candidates):
    reading = load("positions", f"symbol,shares\nAAPL,1\n{spelling},5\n", as_of=DAY)
    with pytest.raises(InputError, match=f'line 3: "{spelling}" may be {candidates}'):
        respell(reading, KNOWN, must_know=False)


def test_an_unknown_symbol_is_refused_and_a_near_miss_suggests_an_alias(load):
    reading = load("positions", "symbol,shares\nAAPL,1\nBRKB,5\nZZZ,1\n", as_of=DAY)
    with pytest.raises(InputError, match=r'line 3: the symbol "BRKB" is unknown. If it is BRK.B, add BRKB .* ZZZ'):
        respell(reading, KNOWN, must_know=True)
    assert list(held(respell(reading, KNOWN, must_know=False))) == ["AAPL", "BRKB", "ZZZ"]


def test_spellings_that_turn_out_to_be_one_security_must_agree(load):
    reading = load("positions", "symbol,shares\nBRK B,5\nBRK/B,6\n", as_of=DAY)
    with pytest.raises(InputError, match=r"line 3: 2026-12-18, BRK.B has shares 6, but 5 in positions.csv, line 2"):
        respell(reading, KNOWN, must_know=True)


def test_two_new_spellings_do_not_become_two_securities(load):
    reading = load("alphas", "date,symbol,alpha\n2026-12-17,BF-A,1\n2026-12-18,BF.A,2\n")
    respelt = respell(reading, Symbols([]), must_know=False)
    assert listed(respelt, "symbol") == [("BF-A",), ("BF-A",)]
    assert "BF-A and BF.A were read as one security" in said(respelt)


def test_of_two_new_spellings_the_one_in_capitals_is_kept(load):
    reading = load("alphas", "date,symbol,alpha\n2026-12-17,ibm,1\n2026-12-18,IBM,2\n")
    assert listed(respell(reading, KNOWN, must_know=False), "symbol") == [("IBM",), ("IBM",)]


def test_a_new_priced_symbol_that_is_nearly_another_is_pointed_out(load):
    bars = "".join(f"{symbol},1,1\n" for symbol in ("BRKB", "BA", "BA.", "IBM", "BRK B"))
    respelt = respell(load("prices", f"symbol,close,volume\n{bars}", as_of=DAY), KNOWN, must_know=False)
    assert respelt.rows["symbol"].tolist() == ["BRKB", "BA", "BA.", "IBM", "BRK.B"]
    assert "of their own: BRKB (not BRK.B), BA. (not BA). " in said(respelt)


def test_a_securities_file_may_declare_two_like_spellings_different(load):
    respelt = respell(load("securities", "symbol\nBF-A\nBF.A\nBRK B\n"), KNOWN, must_know=False)
    assert listed(respelt, "symbol") == [("BF-A",), ("BF.A",), ("BRK.B",)]
    assert "different securities" in said(respelt)


def test_a_renames_new_symbol_is_respelt_too(load):
    reading = load("actions", "date,symbol,kind,value\n2026-12-18,aapl,rename,BRK/B\n")
    assert listed(respell(reading, KNOWN, must_know=True), "symbol value") == [("AAPL", "BRK.B")]


def test_a_report_holds_no_formula_and_reads_back_to_the_same_symbols(tmp_path):
    symbols = ["=1+1", "+A", "-A", "@A", "'=A", "'A", 'A,"B', "NA", "0700", '="A"']
    path = tmp_path / "report.csv"
    write_table(pd.DataFrame({"symbol": symbols, "shares": -1.5, "=note": pd.Categorical(["\t=x"] * 10)}), path)
    saved = pd.read_csv(path, keep_default_na=False, dtype=str)
    texts = [*saved.columns, *saved["symbol"], *saved.iloc[:, 2]]
    assert not [text for text in texts if text[0] in "=+-@\t"]
    assert held(read("positions", path, ReadOptions(as_of=DAY))) == dict.fromkeys(symbols, -1.5)
