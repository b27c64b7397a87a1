"""The names of the types of activity. The funds' rulebooks only number them, so operations enter the names."""

from collections.abc import Mapping

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.db import books
from backoffice.formats import fill
from backoffice.models import User
from participants.models import ActivityType

NUMBERS = range(1, 5)


def entered() -> dict[int, str]:
    return dict(ActivityType.objects.exclude(name="").values_list("number", "name"))


def provision(number: int) -> str:
    return fill(_("Activity under § 11(3)({number}) of the Rules of Transaction Clearing"), number=number)


def names() -> dict[int, str]:
    """One that has not been named goes by the provision that defines it."""
    known = entered()
    return {number: known.get(number) or provision(number) for number in NUMBERS}


@books()
def rename(wanted: Mapping[int, str], *, by: User) -> None:
    known = entered()
    for number, name in wanted.items():
        if name != (old := known.get(number, "")):
            named, _new = ActivityType.objects.update_or_create(number=number, defaults={"name": name})
            audit.record(
                gettext_noop("Type of activity named"), named, by=by, before={"name": old}, number=number, name=name
            )
