"""Real market data and exact cases, which are not part of the project. Tests skip where they are absent."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDER = Path(os.environ.get("REBALANCE_REFERENCE_DATA", ROOT.parent / "shared"))


def reference(relative):
    path = FOLDER / relative
    if not path.exists():
        pytest.skip(f"{relative} is absent: set REBALANCE_REFERENCE_DATA to the folder that holds it")
    return path
