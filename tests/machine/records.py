"""The product's records, read as plain rows. Nothing here uses its positions, netting or gate."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import Sum

from collateral.models import Posting
from contributions.models import BankEntry, Instruction, Line, PaymentPart, Run
from tests import world

CONTRIBUTION = ("membership__fund__code", "membership__code")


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


@dataclass(frozen=True)
class Part:
    """What the product says that a part of a payment is for."""

    contribution: tuple
    account: str
    kind: str
    obligation: str
    whole: Decimal
    amount: Decimal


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
            run.due if run.version == 1 else None,
        )
        for line in Line.objects.filter(run=run).select_related("membership")
    }
