"""Who hears of a published run."""

from collections.abc import Sequence

from django.urls import reverse
from django.utils.translation import gettext_noop

from backoffice import outbox
from backoffice.models import Role
from backoffice.phrases import Phrase, phrase
from contributions.models import Line, Run
from participants import notices


def breach(run: Run) -> Phrase | None:
    """The warning, if the day's stress exposure is more than members had paid in."""
    message = gettext_noop("{fund}: stress exposure exceeded the fund on {day}")
    return phrase(message, fund=run.fund, day=run.date) if run.exposure > run.paid_in else None


def announce(run: Run, lines: Sequence[Line]) -> None:
    called = {line.membership.member_id: reverse("home") for line in lines if line.adjustment.amount > 0}
    others = {
        line.membership.member_id: line.get_absolute_url() for line in lines if line.membership.member_id not in called
    }
    if run.version > 1:
        groups = {
            gettext_noop("{fund}: your statement for {day} has been corrected"): {
                line.membership.member_id: line.get_absolute_url() for line in lines
            }
        }
    else:
        groups = {
            gettext_noop("{fund}: your statement for {day} has a call to pay"): called,
            gettext_noop("{fund}: your statement for {day} is ready"): others,
        }
    for subject, addresses in groups.items():
        notices.mail(addresses, f"statement {run.pk}", phrase(subject, fund=run.fund, day=run.date))
    if text := breach(run):
        for role in (Role.OPERATIONS, Role.BOARD):
            outbox.tell_role(role, f"breach {run.fund.code} {run.date}", text, text, run.fund.get_absolute_url())
