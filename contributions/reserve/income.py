"""Investment revenue and recoveries, split into members' reserve shares."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db.models import Sum, Value
from django.db.models.functions import Greatest, TruncDate
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.approvals import Approvable
from backoffice.errors import Refusal
from backoffice.formats import Percent, fill, pln
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase
from backoffice.undoing import Undo
from collateral import balances, register
from collateral.models import Account, Event, Posting
from collateral.register import Leg
from contributions import reversals
from contributions.models import Income, Payout, Run, Takeover
from contributions.payments import settling
from contributions.position.holds import Holding
from contributions.position.successors import Succession, successor
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook import plausible
from rulebook.calendar import at, day_of
from rulebook.income import balance_days
from rulebook.money import ZERO, rounded, split, total
from rulebook.valuation import PLN
from rulebook.waterfall import basic_resource

Weights = dict[str, Decimal]


def day_weighted(roster: Roster, accounts: tuple[str, ...], first: date, last: date) -> Weights:
    """Each contribution's PLN on these accounts, added up over the period's days."""
    payers = {each.pk: payer for payer, group in roster.contributions(last).items() for each in group}
    postings = Posting.objects.filter(fund=roster.fund, account__in=accounts, asset=PLN)
    changes = defaultdict(list)
    by_day = postings.annotate(day=Greatest(TruncDate("time"), Value(first))).values_list("membership", "day")
    for membership, day, amount in by_day.annotate(Sum("quantity")):
        changes[payers[membership]].append((day, amount))
    return {code: days for code, own in sorted(changes.items()) if (days := balance_days(own, first, last)) > 0}


def _inherited(roster: Roster, weights: Weights) -> Weights:
    """What a contribution earned before it was taken over whole is its acquirer's."""
    takeovers = Takeover.objects.filter(source__fund=roster.fund, portfolios=[])
    taken = set(takeovers.values_list("source__member", flat=True))
    merged: Weights = defaultdict(lambda: ZERO)
    for code, weight in weights.items():
        merged[successor(roster, code)[0].code if roster.memberships[code].member_id in taken else code] += weight
    return dict(merged)


def revenue_shares(
    roster: Roster, first: date, last: date, basic: Decimal, reserve: Decimal
) -> tuple[Weights, dict[str, Weights]]:
    shares: Weights = defaultdict(lambda: ZERO)
    weights = {}
    for name, amount, accounts in (
        ("basic", basic, (Account.CONTRIBUTION,)),
        ("reserve", reserve, balances.RESERVE_ACCOUNTS),
    ):
        if amount:
            weights[name] = _inherited(roster, day_weighted(roster, accounts, first, last))
            if not weights[name]:
                raise Refusal(
                    _("No member had PLN in that resource during the period, so there is nobody to share its revenue.")
                )
            for code, share in split(amount, weights[name]).items():
                shares[code] += share
    return shares, weights


def _book(
    fund: Fund,
    event: str,
    reference: str,
    legs: list[Leg],
    received: date,
    weights: Mapping[str, Weights],
    by: User,
    **facts: Any,
) -> Income:
    key = register.unused(f"{event}:{reference}")
    entry = settling.book(key, event, legs, by=by, time=clock.on(received))
    stored = {name: {code: str(weight) for code, weight in own.items()} for name, own in weights.items()}
    income = Income.objects.create(fund=fund, entry=entry, weights=stored, **facts)
    audit.record(gettext_noop("Income recorded"), income, by=by, **facts)
    return income


def _credits(roster: Roster, shares: Weights, account: str) -> list[Leg]:
    legs = [register.of_member(roster.memberships[code], PLN, share, account) for code, share in shares.items()]
    return [*legs, register.arriving(roster.fund.pk, PLN, total(shares.values()))]


def record_revenue(
    *,
    fund: Fund,
    reference: str,
    currency: str,
    first: date,
    last: date,
    received: date,
    basic: Decimal,
    reserve: Decimal,
    by: User,
) -> Income:
    if not first <= last <= received:
        raise Refusal(_("The period must not end before it starts, nor after the revenue was received."))
    amount, weights = basic + reserve, dict[str, Weights]()
    if currency == PLN:
        roster = Roster(fund)
        shares, weights = revenue_shares(roster, first, last, basic, reserve)
        legs = _credits(roster, shares, Account.REVENUE)
    else:
        legs = [Leg(Account.CCP, currency, amount, fund.pk), register.arriving(fund.pk, currency, amount)]
    return _book(
        fund,
        Event.REVENUE,
        reference,
        legs,
        received,
        weights,
        by,
        amount=Money(amount, currency),
        first=first,
        last=last,
    )


def _basic_resource(defaulter: Membership, day: date) -> Weights:
    """At the last run before the default, without those whose last day came before it."""
    run = Run.objects.current().filter(fund=defaulter.fund, date__lt=day).order_by("-date").first()
    others = run.lines.exclude(membership__member=defaulter.member).select_related("membership") if run else []
    roster, holding = Roster(defaulter.fund), Holding()
    succession = Succession(roster)
    basic = (
        succession.of_run(run.date, ((line.membership.code, basic_resource(line.detail)) for line in others))
        if run
        else {}
    )
    stayed = {
        payer.code: amount
        for payer, amount in basic.items()
        if (holding.last_day(succession.of(payer.code)[1]) or day) >= day
    }
    if not (weights := stayed or {succession.of(line.membership.code)[0].code: ZERO for line in others}):
        raise Refusal(_("{fund} has no run with other members before {day}."), fund=defaulter.fund, day=day)
    return weights


def _in_pln(amount: Money, rate: Decimal | None) -> Decimal:
    if (amount.currency.code == PLN) != (rate is None):
        raise Refusal(_("Give the rate of the conversion for EUR, and none for PLN."))
    return rounded(Fraction(amount.amount) * Fraction(rate or 1))


def recovery_shares(defaulter: Membership, default_day: date, amount: Money, rate: Decimal | None) -> Weights:
    return split(_in_pln(amount, rate), _basic_resource(defaulter, default_day))


def record_recovery(
    *,
    defaulter: Membership,
    default_day: date,
    reference: str,
    amount: Money,
    rate: Decimal | None,
    received: date,
    by: User,
) -> Income:
    if received < default_day:
        raise Refusal(_("Nothing can be recovered before the default."))
    weights = _basic_resource(defaulter, default_day)
    legs = _credits(Roster(defaulter.fund), split(_in_pln(amount, rate), weights), Account.RESERVE)
    return _book(
        defaulter.fund,
        Event.RECOVERY,
        reference,
        legs,
        received,
        {"basic": weights},
        by,
        amount=amount,
        defaulter=defaulter.member,
        rate=rate,
        first=default_day,
        last=received,
    )


def _yields(amount: Decimal, weights: Mapping[str, Mapping[str, Decimal | str]]) -> list[Decimal]:
    days = total(Decimal(weight) for own in weights.values() for weight in own.values())
    return [plausible.yearly_yield(amount, days)] if days else []


def _revenue_doubts(
    *, fund: Fund, currency: str, first: date, last: date, basic: Decimal, reserve: Decimal, **rest: object
) -> Iterator[Phrase]:
    amount = Money(basic + reserve, currency)
    standing = Income.objects.filter(fund=fund, defaulter=None, amount_currency=currency, entry__reversal=None)
    earlier = list(standing.select_related("entry").order_by("-id")[:12])
    if amount.currency.code == PLN:
        usual = [rate for each in earlier for rate in _yields(each.amount.amount, each.weights)]
        for rate in _yields(amount.amount, revenue_shares(Roster(fund), first, last, basic, reserve)[1]):
            if plausible.odd_yield(rate, usual):
                message = gettext_noop("{amount} is a yield of {rate} a year on the cash that earned it.")
                yield phrase(message, amount=amount, rate=Percent(rounded(rate * 100)))
    elif plausible.too_large(amount.amount, (each.amount.amount for each in earlier)):
        yield phrase(gettext_noop("{amount} is ten times or more any earlier one."), amount=amount)
    for each in earlier:
        if (each.first, each.last, each.amount) == (first, last, amount):
            yield phrase(gettext_noop("The same amount is booked for this period, as {reference}."), reference=each)


def _recovery_doubts(
    *, defaulter: Membership, default_day: date, amount: Money, rate: Decimal | None, **rest: object
) -> Iterator[Phrase]:
    used = Posting.objects.filter(fund=defaulter.fund_id, entry__event=Event.USE, account=Account.CLEARING)
    lost = used.filter(time__gte=at(default_day)).aggregate(sum=Sum("quantity", default=ZERO))["sum"]
    if _in_pln(amount, rate) > (limit := lost if lost > 0 else total(_basic_resource(defaulter, default_day).values())):
        message = gettext_noop("{amount} is more than the {limit} that this default can have cost.")
        yield phrase(message, amount=amount, limit=pln(limit))


def _later(income: Income) -> Iterator[str]:
    others = Income.objects.filter(fund=income.fund_id, entry__reversal=None, weights__has_key="reserve")
    for each in others.filter(pk__gt=income.pk, last__gte=day_of(income.entry.time)):
        text = _(
            "{reference} was split by reserve shares that included it. To split that anew, undo it and record it again."
        )
        yield fill(text, reference=each)
    for payout in Payout.objects.filter(fund=income.fund_id, approved__gte=income.entry.recorded):
        text = _(
            "The payout for the quarter ending {day} was approved. What it passed on of this is kept back, or claimed back."
        )
        yield fill(text, day=payout.quarter_end)


UNDO = Undo(
    "income",
    Income,
    gettext_noop("Undo the income {subject}"),
    lambda income, reason, by: reversals.undo(income.entry, reason=reason, by=by),
    lambda income: reversals.obstacle(income.entry),
    _later,
)
REVENUE = Approvable("revenue", record_revenue, way_back=UNDO, doubts=_revenue_doubts)
RECOVERY = Approvable("recovery", record_recovery, way_back=UNDO, doubts=_recovery_doubts)


def request_revenue(*, by: User, **values: Any) -> Request:
    title = phrase(
        gettext_noop("Investment revenue of {fund} from {first} to {last}"),
        **{name: values[name] for name in ("fund", "first", "last")},
    )
    return REVENUE.request(title, by=by, key=values["reference"], **values)


def request_recovery(*, by: User, **values: Any) -> Request:
    title = phrase(
        gettext_noop("Recovery of {amount} from {defaulter}"), amount=values["amount"], defaulter=values["defaulter"]
    )
    return RECOVERY.request(title, by=by, key=values["reference"], **values)
