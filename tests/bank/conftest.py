import pytest

from participants import bank_accounts
from tests import world
from tests.bank.writing import HOUSE
from tests.money.conftest import morning, sound_books  # noqa: F401


@pytest.fixture
def november(db):
    """Member 0901 owes a margin of 250,000 under RF20C00000001 on the account that most of `files/` name."""
    with world.at("2026-11-05 19:00"):
        world.members("OTC", "0901", "0902")
        bank_accounts.register(member=None, currency="PLN", iban=HOUSE, by=None)
        world.rows(
            "clearing-amounts", "reference,due_date,fund,member,kind,amount", "K1,2026-11-05,OTC,0901,margin,250000"
        )
        yield
