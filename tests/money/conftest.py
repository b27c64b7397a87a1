import pytest

from fundadmin import verification
from tests import world
from tests.replay import replayed

EXPOSURES = {"0901": 30_000_000, "0902": 10_000_000}


@replayed
def _first_run():
    world.members("OTC", "0901", "0902")
    world.accounts("0901", "0902")
    world.move("OTC", "0901", "PLN", 20_000_000, "2025-06-02 09:00")
    world.move("OTC", "0902", "PLN", 8_000_000, "2025-06-02 09:00")
    world.run("OTC", "2025-07-01", EXPOSURES)


@pytest.fixture
def morning(db):
    """After OTC's run of 1 July 2025: 0901 is to pay 2,500,000 by 08:30, and 0902 to receive 500,000."""
    _first_run()
    with world.at("2025-07-02 08:00"):
        yield


@pytest.fixture
def sound_books(morning):
    """The morning, after which `verify` must pass."""
    yield
    assert verification.faults() == []
