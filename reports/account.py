"""Opening balances, movements and closing balances between two statements, as their runs saw the register."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Q, QuerySet, Sum
from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.ui.blocks import Block, Grid
from backoffice.ui.cells import Flow, Noted, link
from collateral.models import Account, Entry, Posting, quantity_of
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


def _register(first: Line, last: Line) -> tuple[Run | None, QuerySet[Membership], QuerySet[Posting]]:
    """The run before `first`, the contribution's codes, and all their postings that `last` saw."""
    earlier = Run.objects.filter(fund=first.run.fund_id, date__lt=first.date, pk__lt=first.run_id)
    before = earlier.only("cutoff", "last_entry").order_by("-date", "-version").first()
    own = Membership.objects.filter(
        fund=last.run.fund_id, member=last.membership.member_id, code__in={*first.detail.codes, *last.detail.codes}
    )
    return before, own, Posting.objects.filter(_seen_by(last.run), membership__in=own, account__in=HOLDING_ACCOUNTS)


def _since(before: Run | None, postings: QuerySet[Posting]) -> list[Posting]:
    new = postings.exclude(_seen_by(before)) if before else postings
    return list(new.select_related("entry").order_by("time", "id"))


def movements(first: Line, last: Line) -> list[Posting]:
    """Those of the statements from `first` through `last`."""
    before, _own, postings = _register(first, last)
    return _since(before, postings)


def known_as(entry: Entry) -> str:
    """The reference by which the member knows an entry, or "" if it has only the register's own key."""
    if quoted := references_in(entry.memo):
        return ", ".join(quoted)
    kind, _colon, given = entry.key.partition(":")
    if kind == "instruction":
        return given.partition("~")[0]
    return ", ".join(references_in(given)) if entry.reference == entry.key else entry.reference


def when(posting: Posting) -> date:
    """Just the day, where the bank gave no more."""
    return day_of(posting.time) if posting.time == at(day_of(posting.time)) else posting.time


def blocks(first: Line, last: Line, *, keys: bool = False) -> list[Block | None]:
    """From the run before `first`, as it stood when `first` was published, through `last`.

    With `keys`, an entry that quotes no payment goes by its key in the register.
    """
    before, own, postings = _register(first, last)
    moves = _since(before, postings)

    def reference(entry: Entry) -> str:
        return ", ".join(references_in(entry.memo)) or entry.reference if keys else known_as(entry)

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
            when(each),
            Noted(each.entry.get_event_display(), reference(each.entry)),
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
