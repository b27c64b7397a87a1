from datetime import date

import pytest

from contributions.runs import corrections
from fundadmin import verification
from funds.models import Fund


@pytest.fixture(autouse=True)
def _books_are_sound(db):
    """After every story `verify` passes, and each published run would still come out the same."""
    yield
    assert verification.faults() == []
    for fund in Fund.objects.all():
        assert list(corrections.differences(fund, date.min)) == []
