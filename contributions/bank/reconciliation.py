"""The bank's balance against the register's."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby
from typing import Any

from django.db.models import Exists, OuterRef, Sum
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import fill
from collateral import balances
from collateral.models import Account, Entry, Event, Posting
from contributions.models import Allocation, BankStatement, Obligation
from rulebook.calendar import ONE_DAY, at, day_of
from rulebook.money import total

NEAR = timedelta(days=5)


def unconfirmed(currency: str, *, around: date | None = None, **lookup: Any) -> dict[Entry, Decimal]:
    """Cash that was booked without a statement and that no bank entry has confirmed yet; incoming is positive."""
    if around:
        lookup |= {"time__gte": at(around - NEAR), "time__lt": at(around + NEAR)}
    undone = Allocation.objects.filter(undone=True).values("pk")
    confirmed = Allocation.confirms.through.objects.filter(entry=OuterRef("pk")).exclude(allocation__in=undone)
    # The entries come first, in a query of their own: they are few, and the bank's postings are very many.
    entries = Entry.objects.exclude(event__in=(Event.BANK, Event.PAYMENT)).filter(~Exists(confirmed), **lookup)
    own = Posting.objects.filter(
        entry__in=list(entries.values_list("pk", flat=True)),
        entry__reverses=None,
        entry__reversal=None,
        account=Account.BANK,
        asset=currency,
    )
    cash = {pk: -amount for pk, amount in own.values_list("entry").annotate(Sum("quantity")) if amount}
    return {entry: cash[entry.pk] for entry in Entry.objects.filter(pk__in=cash).order_by("time", "id")}


def booked_for(targets: Iterable[Any], booked: Mapping[Entry, Decimal], amount: Decimal, day: date) -> list[Entry]:
    """Unconfirmed movements of that day, for the member of these payments or obligations, that make up `amount`."""
    that_day = [entry for entry in booked if day_of(entry.time) == day]
    if not that_day:
        return []
    members = {
        each.membership.member_id if isinstance(each, Obligation) else each.account.member_id for each in targets
    }
    theirs = set(
        Posting.objects.filter(entry__in=that_day, membership__member__in=members).values_list("entry", flat=True)
    )
    own = [entry for entry in that_day if entry.pk in theirs]
    if equal := [entry for entry in own if booked[entry] == amount]:
        return equal[:1]
    return own if total(booked[entry] for entry in own) == amount else []


def perhaps_twice(entries: Sequence[Entry]) -> list[str]:
    """The references of new movements that look like cash which a bank statement has booked."""
    if not entries:
        return []
    fields = ("time", "membership", "asset", "quantity")
    days = {"time__gte": at(day_of(min(each.time for each in entries)))}
    paid = Posting.objects.filter(entry__event=Event.PAYMENT, membership__isnull=False, **days).values_list(*fields)
    seen = {(day_of(time), *rest) for time, *rest in paid}
    new = (
        Posting.objects.filter(entry__in=entries, membership__isnull=False).values_list("entry__key", *fields)
        if seen
        else []
    )
    return [key.removeprefix("movement:") for key, time, *rest in new if (day_of(time), *rest) in seen]


def gaps(since: date = date.min) -> Iterator[str]:
    """A statement is missing where one neither opens on an earlier closing balance nor overlaps an earlier one."""
    statements = BankStatement.objects.filter(closing_date__gte=since).order_by(
        "iban", "opening_date", "closing_date", "id"
    )
    fields = ("iban", "opening_date", "opening", "closing_date", "closing", "closing_currency")
    for iban, own in groupby(statements.values_list(*fields, named=True), key=lambda each: each.iban):
        found = list(own)
        closings = {(each.closing, each.closing_date) for each in found}
        reach = found[0]
        for each in found[1:]:
            follows = each.opening == reach.closing or any(
                (each.opening, day) in closings for day in (each.opening_date, each.opening_date + ONE_DAY)
            )
            overlaps = each.opening_date < reach.closing_date or (each.opening, each.opening_date) == (
                reach.opening,
                reach.opening_date,
            )
            within = (each.closing, each.closing_date) == (reach.closing, reach.closing_date)
            if not (follows or overlaps or within):
                message = _(
                    "A statement of {iban} is missing: it closed at {closing} on {first} and opened at {opening} on {last}."
                )
                yield fill(
                    message,
                    iban=iban,
                    closing=Money(reach.closing, reach.closing_currency),
                    first=reach.closing_date,
                    opening=Money(each.opening, each.closing_currency),
                    last=each.opening_date,
                )
            if each.closing_date > reach.closing_date or (
                each.closing_date == reach.closing_date and each.closing != reach.opening
            ):
                reach = each


@dataclass
class Position:
    currency: str
    day: date
    bank: Decimal
    register: Decimal
    in_transit: dict[Entry, Decimal]
    """Booked since the first statement, and on none yet."""

    @property
    def unexplained(self) -> Decimal:
        return self.bank - self.register + total(self.in_transit.values())


def position(currency: str) -> Position | None:
    """As at the end of the latest statement's day."""
    statements = BankStatement.objects.filter(closing_currency=currency)
    closings = []
    for iban, day in statements.order_by("iban", "-closing_date").distinct("iban").values_list("iban", "closing_date"):
        same_day = list(statements.filter(iban=iban, closing_date=day).order_by("id"))
        continued = {each.opening for each in same_day if each.opening != each.closing}
        closings.append(([each for each in same_day if each.closing not in continued] or same_day)[-1])
    if not closings:
        return None
    day, first = max(each.closing_date for each in closings), statements.earliest("opening_date", "id")
    end, start = at(day + ONE_DAY), at(min(first.opening_date + ONE_DAY, first.closing_date))
    held = -balances.balance(Account.BANK, currency, before=end)
    return Position(
        currency,
        day,
        total(each.closing.amount for each in closings),
        held,
        unconfirmed(currency, time__gte=start, time__lt=end),
    )
