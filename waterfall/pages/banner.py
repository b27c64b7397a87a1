"""What other pages say of an open default."""

from django.utils.translation import gettext as _

from backoffice.formats import fill, pln
from backoffice.ui.blocks import Message
from backoffice.ui.cells import Action, link
from funds.models import Fund
from participants.models import Member
from rulebook.money import total
from waterfall import steps
from waterfall.models import Case
from waterfall.pages import guide, next_step
from waterfall.standing import Standing


def _banner(case: Case) -> Message:
    guides = {state: guide.steps(state) for state in map(Standing, case.parts.select_related("fund", "case"))}
    loss, left = (pln(total(getattr(state, name) for state in guides)) for name in ("loss", "remaining"))
    if not loss:
        summary = _("No loss has been recorded.")
    elif left:
        summary = fill(_("A loss of {loss}, of which {left} is still to cover."), loss=loss, left=left)
    else:
        summary = fill(_("A loss of {loss}, all of it covered."), loss=loss)
    lines: list[object] = [list(clock) for clock in next_step.swap_clocks(guides)]
    action = Action(_("Open"), case.get_absolute_url())
    if pending := steps.pending(case):
        lines.insert(0, fill(_("Awaiting a second person: {title}"), title=pending[0]))
    elif step := next_step.choose(case, guides):
        lines.insert(0, fill(_("Next step: {step}"), step=step.label))
        action = step.action
    title = link(case, fill(_("Default of {member}"), member=case.member))
    funds = ", ".join(state.fund.code for state in guides)
    return Message([title, f"({funds}).", summary], "bad", lines, action)


def banners(fund: Fund | None = None) -> list[Message]:
    """For staff only: one for each open case, or for each that is open in this fund. Each speaks of the whole case."""
    found = Case.objects.filter(closed=None).select_related("member").order_by("id")
    return [_banner(case) for case in (found.filter(parts__fund=fund, parts__undone=False) if fund else found)]


def of_member(member: Member) -> list[Message]:
    return [_banner(case) for case in Case.objects.filter(closed=None, member=member)]
