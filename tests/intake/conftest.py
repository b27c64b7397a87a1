import pytest

from tests import world


@pytest.fixture
def members(db):
    world.members("OTC", "0901", "0902")
