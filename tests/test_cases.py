"""The four worked periods match to the grosz."""

import shutil

import pytest

from fundadmin import verification
from tests import world

NAMES = sorted(path.name for path in world.CASES.iterdir() if path.is_dir())


@pytest.mark.parametrize("name", NAMES)
def test_update_matches(db, name):
    expected, printed = world.load_case(name)
    assert printed.splitlines() == expected.splitlines()
    assert verification.faults() == []


@world.needs_samples
@pytest.mark.parametrize(("name", "year"), [("clearing", 2025), ("otc", 2025), ("otc-switch", 2019), ("lending", 2025)])
def test_update_matches_with_nbp_archive(db, name, year, tmp_path, monkeypatch):
    shutil.copytree(world.CASES / name, tmp_path / name)
    shutil.copy(world.SAMPLES / "nbp" / f"archiwum_tab_a_{year}.csv", tmp_path / name / "input" / "fx.csv")
    monkeypatch.setattr(world, "CASES", tmp_path)
    expected, printed = world.load_case(name)
    assert printed.splitlines() == expected.splitlines()


@pytest.mark.parametrize("name", NAMES)
def test_waterfalls_match(db, name):
    fund = world.load_case(name)[0].splitlines()[1].split(",")[1]
    files = sorted((world.CASES / name / "expected").glob("waterfall_*.csv"))
    assert files
    for path in files:
        _prefix, day, code, loss = path.stem.split("_")
        printed = world.command("waterfall", fund, day, "--defaulter", code, "--loss", loss, "--format", "csv")
        assert printed.splitlines() == path.read_text().splitlines()
