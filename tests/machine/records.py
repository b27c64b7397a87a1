"""The product's records, read as plain rows. Nothing here uses its positions, netting or gate."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import Q, Sum

from backoffice.models import Load
from collateral.models import Entry, Posting, Price
from contributions.models import (
    BankEntry,
    Instruction,
    Line,
    Obligation,
    PaymentPart,
    Run,
    Settlement,
    StressDay,
    Suspension,
)
from participants.models import Membership
from tests import world
from waterfall.models import Draw

CONTRIBUTION = ("membership__fund__code", "membership__code")
CALLED_IN_DEFAULT = ("replacement", "additional")
REFUNDS = ("refund", "excess")


def _sums(rows, keys, field):
    found = rows.values_list(*keys).annotate(Sum(field))
    return Counter({tuple(key) if len(key) > 1 else key[0]: amount for *key, amount in found})


def held(*accounts, asset="PLN", **lookup):
    """By fund and code, on these accounts or else on all."""
    postings = Posting.objects.filter(asset=asset, membership__isnull=False, **lookup)
    return _sums(postings.filter(account__in=accounts) if accounts else postings, CONTRIBUTION, "quantity")


def in_the_bank():
    return -Posting.objects.filter(account="bank", asset="PLN").aggregate(sum=Sum("quantity"))["sum"]


def queue():
    """What is unmatched, by the bank's reference."""
    return _sums(BankEntry.objects.exclude(unmatched=0), ["bank_reference"], "unmatched")


def at_the_bank():
    sent = PaymentPart.objects.filter(payment__batch__state="sent").exclude(left=0)
    return _sums(sent, ["payment__reference"], "left")


def bonds_instructed_out():
    leaving = Instruction.objects.filter(asset=world.BOND, state__in=Instruction.OPEN)
    return Counter({key: -quantity for key, quantity in _sums(leaving, CONTRIBUTION, "quantity").items()})


def last_file():
    return Load.objects.latest("id")


def issued_by(keys):
    return frozenset(Obligation.objects.filter(source__in=keys).values_list("reference", flat=True))


def issued_by_payout(payout):
    booked = Entry.objects.filter(event="payout", memo=f"{payout.fund.code} {payout.quarter_end}", reversal=None)
    return issued_by(booked.values("key"))


def _key(row):
    return row.membership.fund.code, row.membership.code


def repayments():
    """What is still to be repaid by each contribution, or to it if negative."""
    found = Counter()
    for each in Obligation.objects.live().filter(kind="repayment"):
        found[_key(each)] += each.outstanding.amount
    return found


def has_had_repayment(key):
    return Obligation.objects.filter(kind="repayment", **dict(zip(CONTRIBUTION, key, strict=True))).exists()


def income_owed(but):
    """And exit refunds, by contribution and reference."""
    owed = Obligation.objects.live().filter(kind__in=("coupon", "payout", "exit")).exclude(reference__in=but)
    return {(_key(each), each.reference): -each.outstanding.amount for each in owed}


def followed_takeovers():
    """What undoings have taken back from acquirers."""
    found = held(entry__key__startswith="taken-over:")
    found.update(held(entry__reverses__key__startswith="taken-over:"))
    return found


def moved_by_takeovers(unseen_by):
    since = Q(time__gte=unseen_by.cutoff) | Q(entry__gt=unseen_by.last_entry)
    booked = Posting.objects.filter(since, account="contribution", asset="PLN", entry__event="takeover")
    return _sums(booked, CONTRIBUTION, "quantity")


def everything(now):
    """All that a mistake could leave behind, apart from the next run."""
    owed = Obligation.objects.live()
    found = {
        "held": _sums(Posting.objects.all(), ("fund__code", "membership__code", "account", "asset"), "quantity"),
        "owed": {
            each.reference: (*_key(each), each.kind, each.outstanding.amount, each.state, each.due, each.arrears(now))
            for each in owed
        },
        "at the bank": at_the_bank(),
        "unmatched": queue(),
        "instructions": dict(Instruction.objects.filter(state__in=Instruction.OPEN).values_list("pk", "state")),
        "last days": {row[:2]: row[2] for row in Membership.objects.values_list("fund__code", "code", "end_date")},
        "suspensions": dict(Suspension.objects.values_list("pk", "start")),
        "prices": dict(Price.objects.filter(superseded=False).values_list("date", "value")),
        "stress": {(each.fund_id, each.date): each.load_id for each in StressDay.objects.filter(superseded=False)},
    }
    return {name: {key: value for key, value in own.items() if value} for name, own in found.items()}


def difference(before, after):
    return {key: (before.get(key), after.get(key)) for key in {*before, *after} if before.get(key) != after.get(key)}


class Drawn:
    """Who has given what. A case is named by the defaulter's contribution."""

    def __init__(self, rows):
        self.rows = rows

    def of_case(self, case, *layers):
        """In these layers, or else in all."""
        return sum(amount for own, layer, _code, amount in self.rows if own == case and layer in (layers or [layer]))

    def by_code(self):
        found = Counter()
        for _case, _layer, code, amount in self.rows:
            found[code] += amount
        del found[None]
        return found


def drawn():
    fields = ("part__fund__code", "part__case__member", "layer", "membership__code", "amount")
    rows = list(Draw.objects.values_list(*fields))
    codes = dict(Membership.objects.values_list("member", "code")) if rows else {}
    return Drawn([((fund, codes[member]), *rest) for fund, member, *rest in rows])


def moved_by_defaults(unseen_by=None):
    """What draws, sales and the calls of a default have done to PLN: in all, or as far as a statement has not seen."""
    since = Q(entry__time__gte=unseen_by.cutoff) | Q(entry__gt=unseen_by.last_entry) if unseen_by else Q()
    booked = Posting.objects.filter(since, account="contribution", asset="PLN", entry__event__in=("use", "sale"))
    paid = Settlement.objects.filter(since, obligation__kind__in=CALLED_IN_DEFAULT).exclude(entry__event="use")
    found = _sums(booked, CONTRIBUTION, "quantity")
    found.update(_sums(paid, [f"obligation__{each}" for each in CONTRIBUTION], "amount"))
    return found


def sold_and_not_delivered():
    return Instruction.objects.filter(origin="sale", state="released").order_by("id")


def waived():
    """What was cancelled of calls and refunds."""
    return _sums(Obligation.objects.filter(kind__in=Obligation.ADJUSTMENTS), CONTRIBUTION, "waived")


def unpaid_in_default():
    return Obligation.objects.live().filter(kind__in=CALLED_IN_DEFAULT)


def kept_in_runs(fund, day):
    """The codes that have no last day before this one. A default can take a leaver's last day away."""
    staying = Membership.objects.filter(Q(end_date=None) | Q(end_date__gte=day), fund__code=fund, defaulted_on=None)
    return set(staying.values_list("code", flat=True))


@dataclass(frozen=True)
class Part:
    """What the product says that a part of a payment is for."""

    contribution: tuple
    account: str
    kind: str
    obligation: str
    whole: Decimal
    amount: Decimal

    @property
    def is_ordinary(self):
        """Cash for a contribution, or out of it, that no default called for."""
        return self.account == "contribution" and self.kind not in CALLED_IN_DEFAULT


def parts(reference):
    found = PaymentPart.objects.filter(payment__reference=reference).select_related("obligation__membership__fund")
    return [
        Part(
            (owed.membership.fund.code, owed.membership.code),
            owed.account,
            owed.kind,
            owed.reference,
            owed.amount.amount,
            part.amount.amount,
        )
        for part in found
        for owed in [part.obligation]
    ]


@dataclass
class Statement:
    """What a run told a member."""

    required: Decimal
    cash: Decimal
    adjustment: Decimal
    cutoff: datetime
    last_entry: int
    due: datetime | None
    """None once it has passed, and for a corrected run, whose deadline the rules leave open."""


def statements(fund):
    """Of the fund's latest run."""
    run = Run.objects.current().filter(fund__code=fund).latest("date")
    return {
        (fund, line.membership.code): Statement(
            line.required.amount,
            line.detail.collateral.pln_cash,
            line.adjustment.amount,
            run.cutoff,
            run.last_entry,
            run.due if run.version == 1 else None,
        )
        for line in Line.objects.filter(run=run).select_related("membership")
    }
