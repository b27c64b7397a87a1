"""Taking from a contribution's reserve share: to pay it out, less tax, or to set it off against what it owes."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import partial

from djmoney.money import Money

from backoffice import clock
from backoffice.formats import pln
from backoffice.models import User
from collateral import balances, register
from collateral.models import Account, Entry, Event
from collateral.register import Leg
from contributions.models import Obligation, Withholding
from contributions.payments import settling
from funds import lookup
from participants.models import Membership
from participants.roster import Roster
from rulebook.books import Rulebook
from rulebook.income import gross_for
from rulebook.income import tax as tax_on
from rulebook.money import ZERO, total
from rulebook.valuation import PLN

Share = dict[str, Decimal]
"""PLN on each of the two reserve accounts."""


def of_fund(roster: Roster, day: date) -> dict[str, Share]:
    held = {account: balances.by_membership(account, fund=roster.fund) for account in balances.RESERVE_ACCOUNTS}
    return {
        payer: {account: balances.combined(held[account], group).get(PLN, ZERO) for account in held}
        for payer, group in roster.contributions(day).items()
    }


def of_group(group: Sequence[Membership]) -> Share:
    held = balances.sums("account", account__in=balances.RESERVE_ACCOUNTS, asset=PLN, membership__in=group)
    return {account: held.get((account,), ZERO) for account in balances.RESERVE_ACCOUNTS}


def take(payer: Membership, share: Share, amount: Decimal) -> list[Leg]:
    """Recoveries go first, then revenue."""
    legs = []
    for account, held in share.items():
        legs.append(register.of_member(payer, PLN, -min(held, amount), account))
        amount -= min(held, amount)
    return legs


def owed_in_default(group: Iterable[Membership], kinds: Iterable[str] = Obligation.OWED_IN_DEFAULT) -> list[Obligation]:
    return list(Obligation.objects.live().filter(membership__in=group, kind__in=kinds).order_by("due", "id"))


def owed_before_payout(group: Iterable[Membership], book: Rulebook) -> list[Obligation]:
    """What a payout or a coupon must pay first."""
    kinds = Obligation.OWED_IN_DEFAULT if book.reserve_pays_additional else [Obligation.Kind.REPLACEMENT]
    return owed_in_default(group, kinds)


def towards(owed: Iterable[Obligation], amount: Decimal) -> settling.Parts:
    parts = []
    for each in owed:
        if part := min(amount, each.outstanding.amount):
            parts.append((each, part))
            amount -= part
    return parts


def set_off(payer: Membership, group: Sequence[Membership], owed: Iterable[Obligation], *, by: User | None) -> Decimal:
    """Moves the share, less tax, into the contribution as far as it pays these obligations. Returns how much."""
    share, terms = of_group(group), lookup.timeline(payer.fund).terms(clock.today())
    recovered, revenue = share[Account.RESERVE], share[Account.REVENUE]
    taxed = partial(tax_on, terms, country=payer.member.country)
    parts = towards(owed, recovered + revenue - taxed(income=revenue))
    if amount := total(part for _each, part in parts):
        gross = min(revenue, gross_for(terms, country=payer.member.country, net=max(ZERO, amount - recovered)))
        tax = gross - max(ZERO, amount - recovered)
        legs = [
            *take(payer, share, amount + tax),
            register.of_member(payer, PLN, amount),
            register.of_member(payer, PLN, tax, Account.TAX),
        ]
        key, memo = f"set-off:{payer.pk}:{register.last_entry()}", ", ".join(str(each) for each, _part in parts)
        entry = settling.book(key, Event.SET_OFF, legs, parts, by=by, memo=memo)
        note_income(entry, payer, Withholding.Kind.PAYOUT, pln(gross), pln(tax))
    return amount


def note_income(entry: Entry, payer: Membership, kind: str, income: Money, tax: Money) -> None:
    """For the yearly tax summary."""
    if income:
        Withholding.objects.create(
            membership=payer,
            entry=entry,
            kind=kind,
            date=clock.today(),
            country=payer.member.country,
            income=income,
            tax=tax,
        )
