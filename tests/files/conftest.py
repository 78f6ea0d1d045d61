import pytest

from engine.errors import InputError
from engine.files import ReadOptions, read


@pytest.fixture
def load(tmp_path):
    """Save text or bytes as a file named for its kind, and read it."""

    def load(kind, content, name=None, **options):
        path = tmp_path / (name or f"{kind}.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(kind, path, ReadOptions(**options))

    return load


@pytest.fixture
def refusal(load):
    """As `load`, for a file that must be refused. Returns the message."""

    def refusal(*args, **options):
        with pytest.raises(InputError) as caught:
            load(*args, **options)
        return str(caught.value)

    return refusal
