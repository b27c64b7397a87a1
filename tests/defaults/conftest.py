import pytest

from tests.defaults.desk import Desk


@pytest.fixture
def desk_for(db):
    """`desk_for("otc-2019")` gives a desk. After the test, the books must verify and no run may have changed."""
    with Desk() as desk:
        yield desk.set_up
        desk.check_books()
