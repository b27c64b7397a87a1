"""The product's records, read as plain rows. Nothing here uses its positions, netting or gate."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import Q, Sum

from collateral.models import Posting
from contributions.models import BankEntry, Instruction, Line, Obligation, PaymentPart, Run, Settlement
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
