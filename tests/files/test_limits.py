import gzip
import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from engine.errors import InputError
from engine.files import limits, read
from tests.files.support import DAY, workbook


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "prices.csv").open("wb") as file:
        file.truncate(3 * 2**30)  # a hole, which takes no disk
    with pytest.raises(InputError, match="too large: the limit is 2,048 MiB"):
        read("prices", tmp_path)


def test_a_gzip_that_is_small_until_unpacked_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 2**20)
    assert "unpacks to over 200 times its size" in refusal("prices", gzip.compress(bytes(2**22)))


def test_a_zip_or_a_workbook_is_judged_by_its_unpacked_size(refusal, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 2**20)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 2**20)
    for start, cause in [(b"", "unpacks to"), (workbook(a=[["symbol"]]), "the limit is 1 MiB")]:
        saved = io.BytesIO(start)
        with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("padding.xml", bytes(2**22))
        assert cause in refusal("securities", saved.getvalue())


def test_a_workbook_with_one_far_cell_is_refused_before_it_is_laid_out(refusal):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "symbol", "x"
    book.save(saved)
    assert "20,000,000 cells" in refusal("securities", saved.getvalue())


def test_a_parquet_file_that_repeats_a_long_value_is_refused_before_it_is_spread_out(refusal):
    column = pa.DictionaryArray.from_arrays(pa.array([0] * 50_000, pa.int32()), ["x" * 100_000])
    saved = io.BytesIO()
    pq.write_table(pa.table({"symbol": column}), saved, store_schema=False)
    assert "too large" in refusal("securities", saved.getvalue())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("symbol,shares" + "," * 300_000 + "\n", "250,000 columns"),
        ("symbol,shares\n" + "A,1\n" * 30_000 + "B,1" + "," * 10_000 + "\n", "250,000,000 cells"),
        ("symbol,shares\n" + "A" * 200_000 + ",1\n", "line 2"),
    ],
    ids=["columns", "one wide row", "one long cell"],
)
def test_a_table_of_absurd_shape_is_refused_in_a_short_message(refusal, content, cause):
    message = refusal("positions", content, as_of=DAY)
    assert cause in message
    assert len(message) < 300
