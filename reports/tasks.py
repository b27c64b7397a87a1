"""What waits for a person, for the first page. Each source gives its messages, the most urgent source first."""

from collections.abc import Callable, Iterator
from datetime import timedelta

from django.db.models import Count
from django.utils.translation import gettext as _

from backoffice import approvals, clock
from backoffice.formats import fill
from backoffice.models import User
from backoffice.ui.blocks import Block, Message, Step, Steps
from backoffice.ui.cells import Action, url
from contributions.bank import queue, reconciliation
from contributions.models import AffectedRun, Obligation, Placement
from funds import resolutions
from funds.pages.resolutions import notice_task

RECENT = timedelta(days=90)


def _corrections() -> Iterator[Message]:
    for fund, count in AffectedRun.objects.values_list("run__fund__code").annotate(Count("pk")):
        text = fill(_("{fund}: published runs overtaken by changed inputs: {count}."), fund=fund, count=count)
        yield Message(text, "warn", action=Action(_("Open"), url("corrections")))


def _supervisory_board() -> Iterator[Message]:
    return map(notice_task, resolutions.awaiting_supervisory_notice())


def _money() -> Iterator[Message]:
    if late := sorted({each.membership.member.name for each in Obligation.objects.overdue().filter(amount__gt=0)}):
        names = ", ".join(late[:4]) + ("…" if len(late) > 4 else "")
        yield Message(
            fill(_("Payments are overdue from {names}"), names=names), "bad", action=Action(_("Open"), url("morning"))
        )
    if unmatched := queue.waiting().count():
        text = fill(_("Bank entries that wait to be matched: {count}."), count=unmatched)
        yield Message(text, "warn", action=Action(_("Open"), url("bank-entries", state="waiting")))
    yield from (
        Message(gap, "bad", action=Action(_("Open"), url("bank")))
        for gap in reconciliation.gaps(clock.today() - RECENT)
    )
    for each in Placement.objects.filter(returned=None, maturity__lte=clock.today()).select_related("fund"):
        text = fill(
            _("Placement {reference} matured on {day}, and its return is not booked."),
            reference=each,
            day=each.maturity,
        )
        yield Message(text, "warn", action=Action(_("Open"), each.get_absolute_url()))


SOURCES: list[Callable[[], Iterator[Message]]] = [_money, _corrections, _supervisory_board]


def for_user(user: User) -> list[Block]:
    found = [message for source in SOURCES for message in source()]
    if waiting := approvals.waiting_for(user).count():
        text = fill(_("Requests awaiting your approval: {count}."), count=waiting)
        found.append(Message(text, "warn", action=Action(_("Open"), url("approvals"))))
    found.sort(key=lambda each: each.tone != "bad")
    steps = [Step(each.text, "problem" if each.tone == "bad" else "now", action=each.action) for each in found]
    return [Steps(_("Needs attention"), steps)] if steps else []
