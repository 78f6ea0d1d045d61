import pytest

from engine.errors import InputError
from engine.files import read_book

BOOK = 'name = "Café"\ninvestment = 20_000_000\n[limits]\nmax_weight = 0.005\n'
BOOK += "max_position_addv = 0.03\nmax_trade_addv = 0.01\n"


@pytest.mark.parametrize(
    "content",
    [
        *(BOOK.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        BOOK.replace("\n", "\r").encode(),
        BOOK.replace(" =", "\u00a0=").encode(),
        BOOK.replace("é", "e\u0301").encode(),
        f"```toml\n{BOOK}```\n".encode(),
    ],
    ids=["utf-8", "marked", "utf-16", "cp1252", "old mac", "no-break spaces", "loose accent", "code fence"],
)
def test_a_book_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "book.toml").write_bytes(content)
    book = read_book(tmp_path / "book.toml")
    assert (book.name, book.investment, book.limits.max_weight) == ("Café", 20_000_000, 0.005)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BOOK.replace("20_000_000", "20,000,000"), "not valid TOML.*line 2"),
        (BOOK.replace("0.005", "5"), "max_weight"),
        ("x = " + "[" * 5000, "not valid TOML"),
        ("#" * 2**21, "too large"),
    ],
    ids=["syntax", "value", "nesting", "size"],
)
def test_a_wrong_book_is_refused_with_its_line_or_key(tmp_path, content, cause):
    (tmp_path / "book.toml").write_bytes(content.encode())
    with pytest.raises(InputError, match=f"book.toml.*{cause}"):
        read_book(tmp_path / "book.toml")
