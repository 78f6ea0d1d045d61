"""The product works away from the checkout."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.reference import ROOT


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_carries_its_pages_and_migrations(wheel, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    shipped = (file for file in (ROOT / "engine").rglob("*.*") if file.suffix != ".pyc")
    assert [file for file in shipped if not (tmp_path / file.relative_to(ROOT)).is_file()] == []
    code = "import engine; engine.upgrade_database('new.db'); print(engine.__file__, engine.list_runs('new.db'))"
    assert run(sys.executable, "-c", code, cwd=tmp_path) == f"{tmp_path / 'engine' / '__init__.py'} []\n"


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_works_in_a_fresh_environment_with_no_extras(wheel, tmp_path, source):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    run(tmp_path / "venv/bin/pip", "install", "--no-compile", wheel if source == "wheel" else f"git+{ROOT.as_uri()}")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("REBALANCE", "PYTHON"))}
    shown = run(tmp_path / "venv/bin/rebalance", "demo", "--json", cwd=tmp_path, env=environment)
    assert json.loads(shown)["state"] == "proposed"
