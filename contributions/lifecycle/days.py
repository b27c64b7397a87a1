"""A change to a membership takes effect on a day that has not been run."""

from datetime import date

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from contributions.runs.publish import latest_run
from funds.models import Fund


def check_not_run(fund: Fund, day: date) -> None:
    if (last := latest_run(fund)) and day <= last.date:
        raise Refusal(
            _("{fund} has been run for {last}, so this can take effect only after that day."), fund=fund, last=last.date
        )
