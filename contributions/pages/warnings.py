"""What a member's figures do not yet show: its default or exit, and what is about to apply. Staff read the same."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.ui.blocks import Message
from backoffice.ui.cells import Flow, Link, link, text, url
from collateral.models import Instrument
from contributions.lifecycle import exits
from contributions.models import Exit
from contributions.pages.member_money import Contribution, Cover
from contributions.pages.previews import outlook
from contributions.runs.outlook import after
from participants.models import Membership


def _state(contribution: Contribution, cover: Cover) -> Iterator[Message]:
    payer, group, today = contribution.payer, contribution.group, clock.today()
    ended = all((each.end_date or today) < today for each in group)
    if payer.defaulted_on and (cover.held or not ended):
        message = _("{membership} is in default. Its assets cover the loss, and nothing is paid out of it meanwhile.")
        yield Message(link(payer, fill(message, membership=payer)), "bad")
    elif ended and cover.held and Exit.objects.filter(membership__in=group, deadline=None).exists():
        left = fill(_("{membership} has ended, and the fund still holds its collateral."), membership=payer)
        waits = exits.obstacle(contribution.roster, group) or _("KDPW_CCP returns it once all obligations are met.")
        yield Message(link(payer, left), "info", [waits])


def _about_to_apply(contributions: Sequence[Contribution], covers: dict[Membership, Cover]) -> Message | None:
    """Each cause once, then what the first run that it bears on would give in each fund."""
    bonds = Instrument.objects.in_bulk({asset for each in covers.values() for asset in each.held})
    causes: dict[str, list[str]] = {}
    estimates = []
    for each in contributions:
        cover, timeline = covers[each.payer], each.roster.timeline
        if not cover.lines:
            continue
        held = [bonds[isin].bond() for isin in sorted(outlook.still_counting(cover.lines[0], cover.held))]
        coming = outlook.coming(timeline, cover.lines[0], held)
        for cause in coming:
            causes.setdefault(cause.text, []).append(each.roster.fund.code)
        with suppress(Refusal):  # Without a price there is no estimate, but the warning stands.
            day = next((cause.day for cause in coming if cause.in_estimate), None)
            if day and (estimate := after(each.payer, {}, on=day)):
                message = _("{membership}: on what is held now, the run of {day} would give: {adjustment}.")
                amount = text(Flow(pln(estimate.adjustment.amount)))
                worded = fill(message, membership=each.payer, day=day, adjustment=amount)
                estimates.append(Link(worded, url("try-out", each.payer.pk)))
    listed = [f"{', '.join(dict.fromkeys(funds))}: {cause}" for cause, funds in causes.items()]
    return Message(_("About to apply:"), "warn", [*listed, *estimates]) if causes else None


def of(contributions: Sequence[Contribution], covers: dict[Membership, Cover]) -> list[Message | None]:
    states = [message for each in contributions for message in _state(each, covers[each.payer])]
    return [*states, _about_to_apply(contributions, covers)]
