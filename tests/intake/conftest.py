import pytest

from backoffice.intake import delimited
from tests import world


@pytest.fixture(params=["small", "large"])
def either_reader(request, monkeypatch):
    """Large files take a faster path, which must give the same answers."""
    if request.param == "large":
        monkeypatch.setattr(delimited, "_LARGE", 0)


@pytest.fixture
def members(db):
    world.members("OTC", "0901", "0902")
