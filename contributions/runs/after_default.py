"""What defaults add to each contribution's position at a cut-off."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Max, Q, Sum

from contributions.models import Earmark, Hold, Obligation, Run
from contributions.runs.supposed import Supposed
from participants.models import Membership
from participants.roster import Roster
from rulebook.calendar import day_of
from rulebook.money import ZERO, total
from rulebook.run import Position, is_update

Kind = Earmark.Kind


def _unpaid(roster: Roster, kinds: Sequence[str], cutoff: datetime, left_out: set[int]) -> dict[int, Decimal]:
    standing = Q(closed=None) | Q(closed__gte=cutoff)
    calls = Obligation.objects.filter(standing, membership__fund=roster.fund, kind__in=kinds, issued__lt=cutoff)
    calls = calls.exclude(pk__in=left_out)
    paid = Sum("settlements__amount", filter=Q(settlements__entry__time__lt=cutoff), default=ZERO)
    unpaid: dict[int, Decimal] = defaultdict(lambda: ZERO)
    for _pk, membership, amount, settled in calls.values_list("pk", "membership", "amount").annotate(settled=paid):
        unpaid[membership] += max(amount - settled, ZERO)
    return unpaid


def apply(
    positions: Mapping[str, Position],
    roster: Roster,
    day: date,
    cutoff: datetime,
    basis_begins: bool = True,
    supposed: Supposed | None = None,
) -> dict[str, Position]:
    if not Hold.objects.filter(fund=roster.fund).exists():
        return dict(positions)
    terms = roster.timeline.terms(day)
    earlier = Run.objects.filter(fund=roster.fund, date__lt=day).aggregate(
        run=Max("cutoff"), update=Max("cutoff", filter=Q(updates=True))
    )
    supposed = supposed or Supposed()
    earlier = {"run": supposed.last_cutoff or earlier["run"], "update": supposed.last_update or earlier["update"]}
    last_update = (
        cutoff if is_update(terms, roster.timeline.calendar.is_month_end(day), basis_begins) else earlier["update"]
    )
    marks: dict[tuple[int, str], list[Earmark]] = defaultdict(list)
    for each in Earmark.objects.filter(membership__fund=roster.fund, time__lt=cutoff).order_by("id"):
        released = each.restored and last_update and each.restored < last_update
        if not released and (each.kind != Kind.UPDATE or not earlier["run"] or each.time >= earlier["run"]):
            marks[each.membership_id, each.kind].append(each)
    # An additional contribution that is not kept in the requirement pays no part of it.
    unpaid = _unpaid(
        roster,
        Obligation.OWED_IN_DEFAULT if terms.book.keeps_additional else [Obligation.Kind.REPLACEMENT],
        cutoff,
        supposed.paid,
    )

    def changed(position: Position, group: Sequence[Membership]) -> Position:
        def marked(kind: str) -> list[Earmark]:
            return [each for one in group for each in marks[one.pk, kind]]

        if fresh := marked(Kind.UPDATE):
            position = replace(position, updated=fresh[-1].amount.amount, updated_on=day_of(fresh[-1].time))
        kept, to_replace = (
            max(ZERO, total(each.amount.amount for each in marked(kind))) for kind in (Kind.KEPT, Kind.TO_REPLACE)
        )
        return replace(
            position, kept_additional=kept, called_elsewhere=to_replace + total(unpaid[each.pk] for each in group)
        )

    return {
        payer: changed(positions[payer], group) for payer, group in roster.covered(day).items() if payer in positions
    }
