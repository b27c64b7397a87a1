"""Issuing obligations, and keeping each one's paid amount in step with the register."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from django.db.models import Max, Q, QuerySet, Sum
from django.utils.translation import gettext_noop
from djmoney.money import Money
from stdnum.iso7064 import mod_97_10

from backoffice import audit, clock
from backoffice.formats import pln
from backoffice.models import AuditEvent, User
from collateral.models import Account, Event, Posting
from contributions.models import Line, Obligation, Run, Settlement
from funds.models import Fund
from rulebook.money import ZERO, total
from rulebook.valuation import PLN

Kind, State = Obligation.Kind, Obligation.State

NOT_PAYMENTS = (Event.USE, Event.SALE, Event.SWAP, Event.TAKEOVER, Event.EXIT)
"""These change a contribution's cash, but neither pay a call nor make a refund."""


def reference(letter: str, number: int) -> str:
    """An ISO 11649 creditor reference: its check digits catch a mistyped one."""
    body = f"{letter}{number:08d}"
    return f"RF{mod_97_10.calc_check_digits(f'{body}RF')}{body}"


def issue(obligations: Sequence[Obligation], *, by: User | None) -> Sequence[Obligation]:
    """Numbers and saves new obligations. The caller holds the books."""
    last = Obligation.objects.aggregate(last=Max("id"))["last"] or 0
    for number, each in enumerate(obligations, last + 1):
        each.pk, each.reference = number, reference("C", number)
        each.paid = Money(0, each.amount.currency)
    Obligation.objects.bulk_create(obligations)
    AuditEvent.objects.bulk_create(
        audit.event(
            gettext_noop("Obligation issued"),
            each,
            by=by,
            kind=each.kind,
            code=each.membership.code,
            amount=each.amount.amount,
        )
        for each in obligations
        if each.line_id is None
    )
    return obligations


def set_paid(obligation: Obligation, moved: Decimal) -> bool:
    """Counts `moved` towards it, never past its amount or below nothing. Returns whether that changed it."""
    amount, before = obligation.amount.amount, (obligation.paid.amount, obligation.state)
    paid = sorted((ZERO, moved, amount))[1]
    obligation.paid = Money(paid, obligation.amount.currency)
    if paid == amount:
        obligation.state = State.SETTLED
    elif obligation.closed:
        obligation.state = State.SUPERSEDED
    elif obligation.state != State.WITHHELD:
        obligation.state = State.PART_PAID if paid else State.OPEN
    return (paid, obligation.state) != before


def save(obligations: Iterable[Obligation]) -> None:
    """One statement, however many there are."""
    Obligation.objects.bulk_create(
        list(obligations), update_conflicts=True, unique_fields=["id"], update_fields=["paid", "state", "closed", "due"]
    )


def standing_adjustments(fund: Fund) -> list[Obligation]:
    """The latest run's calls and refunds, settled or not."""
    standing = Obligation.objects.filter(membership__fund=fund, closed=None, line__isnull=False)
    return list(standing.select_related("line", "membership").order_by("id"))


def cash_since(run: Run, before: datetime | None = None) -> dict[str, Decimal]:
    """By code, the PLN that the run did not see and that paid no other obligation.

    An adjustment is paid by whatever reaches or leaves the contribution after the run looked. So a payment made
    against a superseded call, or booked late, is never asked for twice.
    """
    cash = Posting.objects.filter(fund=run.fund_id, account=Account.CONTRIBUTION, asset=PLN)
    later: QuerySet[Posting] = cash.filter(Q(time__gte=run.cutoff) | Q(entry_id__gt=run.last_entry))
    later = later.exclude(entry__event__in=NOT_PAYMENTS)
    if before:
        later = later.filter(time__lt=before)
    moved: dict[str, Decimal] = defaultdict(
        lambda: ZERO, later.values_list("membership__code").annotate(Sum("quantity"))
    )
    others = Settlement.objects.filter(
        entry__in=later.values("entry"),
        obligation__membership__fund=run.fund_id,
        obligation__kind__in=(Kind.FIRST, Kind.REPLACEMENT, Kind.ADDITIONAL),
    )
    for code, amount in others.values_list("obligation__membership__code").annotate(Sum("amount")):
        moved[code] -= amount
    return moved


def _count_cash(adjustments: Sequence[Obligation], before: datetime | None = None) -> list[Obligation]:
    lines: list[Line] = [each.line for each in adjustments if each.line]
    if not lines:
        return []
    moved = cash_since(Run.objects.only("fund", "cutoff", "last_entry").get(pk=lines[0].run_id), before)
    return [
        each
        for each, line in zip(adjustments, lines, strict=True)
        if set_paid(each, total(moved[code] for code in line.stored["codes"]))
    ]


def refresh(fund: Fund) -> None:
    """To be called after any entry that moves a contribution's PLN."""
    save(_count_cash(standing_adjustments(fund)))


def issue_adjustments(run: Run, lines: Sequence[Line], *, by: User | None, due: datetime | None = None) -> None:
    """The run's calls and refunds take the place of the last run's, and inherit what was overdue."""
    earlier = standing_adjustments(run.fund)
    for each in earlier:
        each.closed = clock.now()
    corrected = run.version > 1
    _count_cash(earlier, None if corrected else run.cutoff)
    save(earlier)
    calls = [each for each in earlier if each.kind == Kind.CALL]
    # A corrected call starts again from the same cut-off, so what was paid since counts towards it a second time.
    late = {
        each.membership.code: each.late_from_start(clock.now()) if corrected else each.overdue_at(run.cutoff)
        for each in calls
    }
    new = []
    for line in lines:
        if amount := line.adjustment.amount:
            kind = Kind.CALL if amount > 0 else Kind.REFUND
            each = Obligation(
                membership=line.membership, kind=kind, amount=line.adjustment, due=due or run.due, line=line
            )
            overdue = [late[code] for code in line.stored["codes"] if code in late and late[code][0]]
            if overdue and amount > 0:
                each.late_amount = pln(min(amount, total(part for part, _since in overdue)))
                each.late_since = min(since for _part, since in overdue)
            new.append(each)
    issue(new, by=by)
    refresh(run.fund)
