import pytest

import engine
from engine import InputError
from tests.desk import D0, D1, SECURITIES, alphas, bars, scaled, table

ROWS = {
    "securities": table("symbol name lot_size aliases", ("NEW", 'Quote " comma , back\\slash \\N é', 10, "N1;N2")),
    "prices": bars(D1).assign(open=None),
    "actions": table("date symbol kind value", (D1, "S05", "split", "3:2"), (D1, "S06", "delist", "")),
    "loadings": table("date symbol beta size", (D0, "S05", 0.1 + 0.2, None), (D0, "S06", -0.0, 1e-300)),
    "alphas": alphas(D1),
    "positions": table("date symbol shares", (D0, "0700", 0.1), (D1, "TRUE", -5)),
    "restrictions": table("date symbol rule", (D0, "NA", "no_short"), (D0, "NA", "reduce_only")),
    "fills": table("date symbol side shares price fee", (D1, "NAN", "buy", 1, 10.123456789, 0.35)),
}


def test_each_kind_loads_once_verifies_and_a_dry_run_stores_nothing(desk):
    for kind, rows in ROWS.items():
        head = desk.head()
        would = desk.load(kind, rows, dry_run=True)
        assert desk.head() == head
        assert desk.load(kind, rows).stored == would.stored > 0
        head = desk.head()
        assert (desk.load(kind, rows.iloc[::-1]).stored, desk.head()) == (0, head)
    assert engine.verify_trail(desk.db).problems == ()


def test_a_corrected_bar_keeps_the_old_one_and_a_bad_one_is_stored_and_reported(desk):
    rows = scaled(bars(D0), "S05", -1)
    loaded = desk.load("prices", rows)
    assert loaded.stored == 1
    assert "1 bad bar" in loaded.warnings[0]
    assert "S05 2025-06-10" in loaded.warnings[0]
    closes = desk.sql("SELECT close FROM audit_prices WHERE symbol = 'S05' AND as_of = '2025-06-10' ORDER BY event_id")
    assert closes == [(-rows["close"][5],), (rows["close"][5],)]
    assert "S05" not in set(desk.run().names["symbol"])


def test_a_securities_file_keeps_the_columns_that_it_lacks(desk):
    desk.load("securities", table("symbol lot_size", ("S05", 100)))
    assert desk.run().names.set_index("symbol").loc["S05", ["group", "lot_size"]].tolist() == ["Health", 100]


@pytest.mark.parametrize(
    ("kind", "text", "book", "message"),
    [
        ("positions", "symbol,shares\nS05,1\nS06,12x\n", "core", r"bad.csv, line 3: shares is \"12x\""),
        ("positions", "symbol,shares\nS05,1\nNOPE,2\n", "core", r"bad.csv, line 3: the symbol \"NOPE\" is unknown"),
        ("positions", "symbol,shares\nS05,1\nS05,2\n", "core", r"bad.csv, line"),
        ("positions", "symbol,shares\nS05,1\n", "nope", r"no book \"nope\""),
        ("positions", "symbol,shares\nS05,1\n", None, r"--book"),
        ("prices", "date,symbol,volume\n2025-06-10,S05,1\n", None, r"bad.csv.*close"),
        ("loadings", "date,symbol,vol\n2025-06-10,S05,1\n", None, r"vol is the name of a built-in style"),
        ("securities", "symbol,aliases\nA,X\nB,X\n", None, r"bad.csv, line.*X"),
        ("weather", "a\n", None, r"not a kind"),
    ],
)
def test_bad_input_is_named_and_stores_nothing(sqlite_desk, tmp_path, kind, text, book, message):
    (tmp_path / "bad.csv").write_text(text)
    head = sqlite_desk.head()
    with pytest.raises(InputError, match=rf"{message}.* Nothing was loaded\.$"):
        sqlite_desk.load(kind, tmp_path / "bad.csv", book, as_of=D0)
    assert sqlite_desk.head() == head


def test_changed_settings_are_a_new_version_and_the_same_ones_are_not(desk):
    assert [desk.apply().version, desk.apply(investment=5).version, desk.apply(investment=5.0).version] == [1, 2, 2]
    assert engine.show_book(desk.db, "core").settings["investment"] == 5
    assert desk.load("securities", SECURITIES).stored == 0


def test_a_group_keeps_its_stored_spelling_until_all_of_it_changes(sqlite_desk):
    sqlite_desk.load("securities", table("symbol sector", ("S06", "ENERGY")))
    assert set(sqlite_desk.run(dry_run=True).names["group"]) == {"Energy", "Finance", "Health"}
    sqlite_desk.load("securities", SECURITIES.replace("Energy", "ENERGY"))
    assert set(sqlite_desk.run(dry_run=True).names["group"]) == {"ENERGY", "Finance", "Health"}
