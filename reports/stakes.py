"""How much each kind of request is about, and by when it should be decided."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import clock
from backoffice.approvals import Stake
from backoffice.formats import pln
from backoffice.phrases import joined, phrase
from collateral.models import Instrument, quantity_of
from contributions.models import BankEntry, Batch, Instruction, Obligation, Payment
from contributions.runs.readiness import cutoff_of
from funds import decisions, lookup, resolutions
from funds.models import Fund, Resolution
from rulebook.calendar import STATEMENT_DEADLINE, at
from rulebook.money import total
from waterfall.models import Declaration


def _next(deadlines: Iterable[datetime]) -> datetime | None:
    """The first that can still be met, or else the last that was missed."""
    known = list(deadlines)
    return min((each for each in known if each >= clock.now()), default=max(known, default=None))


def _assets(quantities: Mapping[str, Decimal], due: datetime | None = None) -> Stake:
    typed = {asset: quantity_of(asset, abs(quantity)) for asset, quantity in quantities.items()}
    parts = [
        each if isinstance(each, Money) else phrase("{count} × {isin}", count=each, isin=asset)
        for asset, each in typed.items()
    ]
    if len(parts) == 1 and isinstance(parts[0], Money):
        return Stake(parts[0], due=due)
    return Stake(detail=joined(parts) if parts else None, due=due)


def _batch(*, batch: Batch) -> Stake:
    payments = batch.payments.filter(state=Payment.State.LIVE)
    amounts = [each.amount.amount for each in payments]
    collected, paid = (
        Money(total(sign * each for each in amounts if sign * each > 0), batch.currency) for sign in (1, -1)
    )
    detail = phrase(gettext_noop("{collected} to collect, {paid} to pay out"), collected=collected, paid=paid)
    deadlines = Obligation.objects.filter(parts__payment__in=payments).values_list("due", flat=True)
    return Stake(collected + paid, detail, _next(deadlines))


def _release(*, chosen: list[int]) -> Stake:
    quantities: dict[str, Decimal] = {}
    days: set[tuple[Fund, date]] = set()
    for each in Instruction.objects.filter(pk__in=chosen).select_related("membership__fund").order_by("asset"):
        quantities[each.asset] = quantities.get(each.asset, Decimal(0)) + abs(each.quantity)
        days.add((each.membership.fund, each.due))
    timelines = lookup.timelines({fund for fund, _day in days})
    return _assets(quantities, _next(cutoff_of(timelines[fund], day) for fund, day in days))


def _resolution(*, resolution: Resolution) -> Stake:
    """Adopted after the cut-off of its first run, it needs a correction. One that reaches back needs that anyway."""
    drafted = [each for each in resolutions.decisions_of(resolution) if each.fund.established]
    timelines = lookup.timelines({each.fund for each in drafted})
    cutoffs = (cutoff_of(timelines[each.fund], decisions.effective(each)) for each in drafted)
    return Stake(due=min((each for each in cutoffs if each >= clock.now()), default=None))


def _first_run(*, day: date, **rest: object) -> Stake:
    return Stake(due=at(day, STATEMENT_DEADLINE) if day >= clock.today() else None)


def _assignment(*, entry: BankEntry, amount: Decimal, **rest: object) -> Stake:
    return Stake(Money(abs(amount), entry.amount.currency))


def _revenue(*, basic: Decimal, reserve: Decimal, currency: str, **rest: object) -> Stake:
    return Stake(Money(basic + reserve, currency))


def _payout(*, rows: list[list[str]], **rest: object) -> Stake:
    """Recoveries and revenue, before set-off and tax."""
    return Stake(pln(total(Decimal(each) for row in rows for each in row[1:3])))


def _correction(*, figures: list[list[Any]], **rest: object) -> Stake:
    """Each row ends with an adjustment as published and as corrected."""
    largest = max((abs(Decimal(row[-1]) - Decimal(row[-2])) for row in figures), default=None)
    return Stake(pln(largest), phrase(gettext_noop("the largest change in a call or refund"))) if largest else Stake()


def _corrections(*, plans: list[dict[str, Any]], **rest: object) -> Stake:
    return _correction(figures=[row for each in plans for row in each["figures"]])


def _issuer_payment(*, instrument: Instrument, per_bond: Decimal, **rest: object) -> Stake:
    return Stake(
        detail=phrase(gettext_noop("{amount} {currency} for one bond"), amount=per_bond, currency=instrument.currency)
    )


def _plain(values: Mapping[str, Any]) -> Stake:
    """The quantity or amount among its values, or that of the row that it concerns."""
    rows = [each for each in values.values() if isinstance(each, Instruction | Declaration)]
    if rows:
        due = rows[0].offer.deadline if isinstance(rows[0], Declaration) else None
        return _assets({rows[0].asset: Decimal(rows[0].quantity)}, due if due and due >= clock.now() else None)
    if isinstance(values.get("asset"), str) and values.get("quantity"):
        return _assets({values["asset"]: Decimal(values["quantity"])})
    found = [*values.values(), *(getattr(each, "amount", None) for each in values.values())]
    return Stake(next((abs(each) for each in found if isinstance(each, Money)), None))


_KINDS: dict[str, Callable[..., Stake]] = {
    "batch": _batch,
    "batch-rejection": lambda batch, **rest: replace(_batch(batch=batch), due=None),
    "release": _release,
    "resolution": _resolution,
    "first-run": _first_run,
    "bank-assign": _assignment,
    "revenue": _revenue,
    "payout": _payout,
    "correction": _correction,
    "leave-runs": _correction,
    "corrections": _corrections,
    "leave-all-runs": _corrections,
    "coupon": _issuer_payment,
    "redemption": _issuer_payment,
}


def of(kind: str, values: dict[str, Any]) -> Stake:
    if kind.startswith("default-") and isinstance(values.get("amount"), Decimal):
        return Stake(pln(values["amount"]))
    return _KINDS[kind](**values) if kind in _KINDS else _plain(values)
