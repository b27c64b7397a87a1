import pytest

from fundadmin import verification
from tests import replay, world
from tests.lifecycle import story

NOW = "2025-07-02 10:00"


@replay.replayed
def _begin():
    story.opening("otc-2019")
    world.securities_account("0901")
    world.euro("2025-07-01")
    story.evening("OTC", "2025-06-30")
    story.evening("OTC", "2025-07-01")
    world.user("operations", 1), world.user("operations", 2)


@pytest.fixture
def fund(db):
    """The cast of `story` in OTC, paid in exactly, on the morning after two runs. `verify` must pass afterwards."""
    _begin()
    with world.at(NOW):
        yield "OTC"
    assert verification.faults() == []


@pytest.fixture
def desk(signed_in):
    """The first operator's browser."""
    return signed_in("operations")
