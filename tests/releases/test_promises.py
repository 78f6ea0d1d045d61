"""Programs and databases of every release still work."""

import gzip
import json
from decimal import Decimal

import pytest

import engine
from tests.desk import Desk
from tests.releases.snapshot import FOLDER, surface

pytestmark = pytest.mark.parametrize("release", sorted(FOLDER.glob("[0-9]*")), ids=lambda folder: folder.name)


def test_nothing_public_has_gone(release, sqlite_desk):
    assert sorted(set((release / "surface.txt").read_text().splitlines()) - set(surface(sqlite_desk))) == []


def test_its_database_opens_verifies_replays_and_goes_on(release, tmp_path):
    facts, desk = json.loads((release / "facts.json").read_text()), Desk(str(tmp_path / "old.db"))
    (tmp_path / "old.db").write_bytes(gzip.decompress((release / "synthetic.db.gz").read_bytes()))
    engine.upgrade_database(desk.db)

    assert desk.states() == {int(run_id): state for run_id, state in facts["states"].items()}
    assert desk.shares(facts["as_of"]) == {symbol: Decimal(shares) for symbol, shares in facts["positions"].items()}
    assert [engine.replay(desk.db, run_id).differences for run_id in desk.states()] == [(), (), ()]
    assert desk.run(facts["as_of"]).run_id == 3
    assert engine.approve(desk.db, 3).state == "approved"
    assert engine.verify_trail(desk.db, head=facts["head"]).problems == ()
