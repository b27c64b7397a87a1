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
