"""Opening balances, movements and closing balances between two statements, as their runs saw the register."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from django.db.models import Q, QuerySet, Sum
from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.ui.blocks import Block, Grid
from backoffice.ui.cells import Flow, Noted, link
from collateral.models import Account, Posting, quantity_of
from collateral.shortfalls import HOLDING_ACCOUNTS
from contributions.models import Line, Obligation, Run
from contributions.references import references_in
from participants.models import Membership
from rulebook.calendar import at, day_of
from rulebook.money import ZERO


def _seen_by(run: Run) -> Q:
    return Q(time__lt=run.cutoff, entry_id__lte=run.last_entry)


def _sums(postings: QuerySet[Posting]) -> dict[tuple[str, str], Decimal]:
    return {
        (account, asset): held
        for account, asset, held in postings.values_list("account", "asset").annotate(Sum("quantity"))
    }


def _other_obligations(own: QuerySet[Membership], before: Run | None, last: Run) -> Grid | None:
    issued = Obligation.objects.filter(membership__in=own, line=None, issued__lt=last.cutoff)
    rows = [
        [Noted(each.get_kind_display(), link(each)), each.due, Flow(each.amount, True)]
        for each in issued.filter(**{"issued__gte": before.cutoff} if before else {}).order_by("id")
    ]
    return Grid(_("Other payments issued"), [_("Kind"), _("Due"), _("Amount")], rows) if rows else None


def blocks(first: Line, last: Line) -> list[Block | None]:
    """From the run before `first`, as it stood when `first` was published, through `last`."""
    earlier = Run.objects.filter(fund=first.run.fund_id, date__lt=first.date, pk__lt=first.run_id)
    before = earlier.only("cutoff", "last_entry").order_by("-date", "-version").first()
    own = Membership.objects.filter(
        fund=last.run.fund_id, member=last.membership.member_id, code__in={*first.detail.codes, *last.detail.codes}
    )
    postings = Posting.objects.filter(_seen_by(last.run), membership__in=own, account__in=HOLDING_ACCOUNTS)
    moves = list(
        (postings.exclude(_seen_by(before)) if before else postings).select_related("entry").order_by("time", "id")
    )
    closing, moved = _sums(postings), defaultdict[tuple[str, str], Decimal](lambda: ZERO)
    for each in moves:
        moved[each.account, each.asset] += each.quantity

    def held_as(account: str, asset: str) -> Any:
        return Noted(asset, "" if account == Account.CONTRIBUTION else Account(account).label)

    balances = [
        [held_as(*key), *(quantity_of(key[1], each) for each in (held - moved[key], moved[key], held))]
        for key, held in sorted(closing.items())
        if held or moved[key]
    ]
    rows = [
        [
            day_of(each.time) if each.time == at(day_of(each.time)) else each.time,  # The bank gave only the day.
            Noted(each.entry.get_event_display(), ", ".join(references_in(each.entry.memo)) or each.entry.reference),
            held_as(each.account, each.asset),
            each.amount,
        ]
        for each in moves
    ]
    intro = fill(_("From {first} to {last}."), first=before.cutoff, last=last.run.cutoff) if before else ""
    return [
        Grid(
            _("Balances"),
            [_("Asset"), _("Opening balance"), _("Movements"), _("Closing balance")],
            balances,
            _("Nothing was held at the cut-off."),
            intro=intro,
        ),
        Grid(_("Movements"), [_("Time"), _("Event"), _("Asset"), _("Quantity")], rows, _("Nothing moved.")),
        _other_obligations(own, before, last.run),
    ]
