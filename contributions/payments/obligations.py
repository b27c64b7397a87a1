"""Issuing obligations, and keeping each one's paid amount in step with the register."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import F, Max, Q, QuerySet, Sum
from django.utils.translation import gettext_noop
from djmoney.money import Money
from stdnum.iso7064 import mod_97_10

from backoffice import audit, clock
from backoffice.formats import pln
from backoffice.models import AuditEvent, User
from collateral.models import Account, Event, Posting
from contributions.models import Line, Obligation, Run, Settlement
from funds import lookup
from funds.models import Fund
from rulebook.money import ZERO, total, within
from rulebook.valuation import PLN

Kind, State = Obligation.Kind, Obligation.State

NOT_PAYMENTS = (Event.USE, Event.SALE, Event.SWAP, Event.TAKEOVER, Event.EXIT)
"""These change a contribution's cash, but neither pay a call nor make a refund."""


def reference(letter: str, serial: int) -> str:
    """An ISO 11649 creditor reference: its check digits catch a mistyped one."""
    body = f"{letter}{serial:08d}"
    return f"RF{mod_97_10.calc_check_digits(f'{body}RF')}{body}"


def number(rows: Sequence[Any], letter: str) -> None:
    """Gives unsaved rows of one model their ids and references. The caller holds the books."""
    if rows:
        last = type(rows[0]).objects.aggregate(last=Max("id"))["last"] or 0
        for pk, each in enumerate(rows, last + 1):
            each.pk, each.reference = pk, reference(letter, pk)


def references_in(text: str) -> list[str]:
    """Ours, wherever a bank has put spaces or line breaks into them."""
    found = re.findall("RF[0-9]{2}[BCP][0-9]{8}", re.sub(r"\?[0-9]{2}|[\s-]", "", text.upper()))
    return [each for each in dict.fromkeys(found) if each == reference(each[4], int(each[5:]))]


def as_issued(obligation: Obligation) -> dict[str, Any]:
    """What the audit log keeps of it."""
    return {
        "kind": str(obligation.kind),
        "fund": obligation.membership.fund.code,
        "code": obligation.membership.code,
        "amount": f"{obligation.amount.amount:.2f}",
        "currency": obligation.currency,
    }


def issue(obligations: Sequence[Obligation], *, by: User | None) -> Sequence[Obligation]:
    number(obligations, "C")
    for each in obligations:
        each.paid = Money(0, each.amount.currency)
    Obligation.objects.bulk_create(obligations)
    AuditEvent.objects.bulk_create(
        audit.event(gettext_noop("Obligation issued"), each, by=by, **as_issued(each))
        for each in obligations
        if each.line_id is None
    )
    return obligations


def set_paid(obligation: Obligation, moved: Decimal) -> bool:
    """Counts `moved` towards it, never past its amount or below nothing. Returns whether that changed it."""
    amount, before = obligation.amount.amount, (obligation.paid.amount, obligation.state)
    paid = within(moved, amount)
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


def _with_lines(adjustments: QuerySet[Obligation]) -> list[Any]:
    """Each with its line's `codes` and `run_id`."""
    from_line = {"codes": F("line__stored__codes"), "run_id": F("line__run")}
    return list(adjustments.annotate(**from_line).select_related("membership").order_by("id"))


def standing_adjustments(fund: Fund) -> list[Any]:
    """The latest run's calls and refunds, settled or not."""
    return _with_lines(Obligation.objects.filter(membership__fund=fund, closed=None, line__isnull=False))


def count_cash(adjustments: Sequence[Any], before: datetime | None = None) -> list[Obligation]:
    """An adjustment is paid by the PLN that its run did not see, and that paid no other kind of obligation.

    So a payment made against a superseded call, or booked late, is never asked for twice. Returns those that changed.
    """
    if not adjustments:
        return []
    run = Run.objects.only("fund", "cutoff", "last_entry").get(pk=adjustments[0].run_id)
    cash = Posting.objects.filter(fund=run.fund_id, account=Account.CONTRIBUTION, asset=PLN)
    unseen = cash.filter(Q(time__gte=run.cutoff) | Q(entry_id__gt=run.last_entry)).exclude(
        entry__event__in=NOT_PAYMENTS
    )
    if before:
        unseen = unseen.filter(time__lt=before)
    rows = list(unseen.values_list("entry", "membership__code", "quantity"))
    moved: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for _entry, code, quantity in rows:
        moved[code] += quantity
    settled = Settlement.objects.filter(
        entry__in={entry for entry, _code, _quantity in rows},
        obligation__membership__fund=run.fund_id,
        obligation__kind__in=(*Obligation.ADJUSTMENTS, *Obligation.OWED_IN_DEFAULT, Kind.FIRST),
    )
    others = (
        list(settled.values_list("obligation__membership__code", "obligation__kind").annotate(Sum("amount")))
        if moved
        else []
    )
    changed = []
    for each in adjustments:
        codes = each.codes
        elsewhere = total(amount for code, kind, amount in others if code in codes and kind != each.kind)
        if set_paid(each, total(moved.get(code, ZERO) for code in codes) - elsewhere):
            changed.append(each)
    return changed


def _withhold_refunds(fund: Fund, adjustments: Sequence[Obligation]) -> list[Obligation]:
    """A defaulter's refund is never paid.

    Where the rulebook says so, the others wait while the fund is owed for a default, or the Board has stopped payouts.
    """
    refunds = [each for each in adjustments if each.kind == Kind.REFUND and each.state in Obligation.LIVE]
    if not refunds:
        return []
    owed = Obligation.objects.live().filter(membership__fund=fund, kind__in=Obligation.OWED_IN_DEFAULT).exists()
    terms = lookup.timeline(fund).terms(clock.today())
    stopped = terms.book.surplus_is_reserve and bool(terms.get("payouts_suspended"))
    held = stopped or (owed and terms.book.holds_refunds_in_default)
    return [each for each in refunds if withhold(each, held or each.membership.defaulted_on is not None)]


def withhold(obligation: Obligation, held: bool) -> bool:
    """Returns whether that changed it."""
    if held == (obligation.state == State.WITHHELD):
        return False
    obligation.state = State.WITHHELD if held else State.PART_PAID if obligation.paid else State.OPEN
    audit.record(gettext_noop("Payment withheld") if held else gettext_noop("Payment released"), obligation, by=None)
    return True


def cancel(obligations: Iterable[Obligation], *, by: User | None) -> None:
    """What is still outstanding on them is no longer owed."""
    obligations = list(obligations)
    for each in obligations:
        each.closed, each.state = clock.now(), State.SUPERSEDED
        audit.record(gettext_noop("Obligation cancelled"), each, by=by)
    save(obligations)


def refresh(fund: Fund) -> None:
    """To be called after any entry that moves a contribution's PLN."""
    _update(fund, standing_adjustments(fund))


def recount_superseded(fund: Fund, times: Sequence[datetime]) -> None:
    """Cash that is booked after the next run still shows on the call or refund that stood when it moved."""
    runs = Run.objects.filter(fund=fund, superseded=False)
    later = sorted(runs.filter(cutoff__gt=min(times)).values_list("cutoff", flat=True))
    for end in {later[bisect(later, time)] for time in times if later and time < later[-1]}:
        stood = runs.filter(cutoff__lt=end).order_by("-date").values("pk")[:1]
        save(count_cash(_with_lines(Obligation.objects.filter(line__run__in=stood, closed__gte=end)), end))


def _update(fund: Fund, standing: Sequence[Any]) -> None:
    save({*count_cash(standing), *_withhold_refunds(fund, standing)})


def issue_adjustments(run: Run, lines: Sequence[Line], *, by: User | None, due: datetime | None = None) -> None:
    """The run's calls and refunds take the place of the last run's, and inherit what was overdue."""
    earlier = standing_adjustments(run.fund)
    for each in earlier:
        each.closed = clock.now()
    corrected = run.version > 1
    count_cash(earlier, None if corrected else run.cutoff)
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
    for each in new:
        vars(each).update(codes=each.line and each.line.stored["codes"], run_id=run.pk)
    _update(run.fund, new)
