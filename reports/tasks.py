"""What waits for a person, for the first page. Each source gives its messages, the most urgent source first."""

from collections.abc import Callable, Iterator

from django.db.models import Count
from django.utils.translation import gettext as _

from backoffice import approvals
from backoffice.formats import fill
from backoffice.models import User
from backoffice.ui.blocks import Block, Message, Step, Steps
from backoffice.ui.cells import Action, url
from contributions.models import AffectedRun
from funds import resolutions
from funds.pages.resolutions import notice_task


def _corrections() -> Iterator[Message]:
    for fund, count in AffectedRun.objects.values_list("run__fund__code").annotate(Count("pk")):
        text = fill(_("{fund}: published runs overtaken by changed inputs: {count}."), fund=fund, count=count)
        yield Message(text, "warn", action=Action(_("Open"), url("corrections")))


def _supervisory_board() -> Iterator[Message]:
    return map(notice_task, resolutions.awaiting_supervisory_notice())


SOURCES: list[Callable[[], Iterator[Message]]] = [_corrections, _supervisory_board]


def for_user(user: User) -> list[Block]:
    found = [message for source in SOURCES for message in source()]
    if waiting := approvals.waiting_for(user).count():
        text = fill(_("Requests awaiting your approval: {count}."), count=waiting)
        found.append(Message(text, "warn", action=Action(_("Open"), url("approvals"))))
    found.sort(key=lambda each: each.tone != "bad")
    steps = [Step(each.text, "problem" if each.tone == "bad" else "now", action=each.action) for each in found]
    return [Steps(_("Needs attention"), steps)] if steps else []
