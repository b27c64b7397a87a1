"""Brings stored batches and adjustments into line: approved batches are sent, and paid is the sum of settlements."""

from bisect import bisect_left
from collections import defaultdict
from decimal import Decimal

from django.db import migrations
from django.db.models import F, Max, Q, Sum
from djmoney.money import Money

ZERO = Decimal("0.00")
NOT_PAYMENTS = ("use", "sale", "swap", "takeover", "exit")
MONTHLY = ("clearing-2016", "otc-2018")


def within(amount, limit):
    return sorted((ZERO, amount, limit))[1]


def send_batches(apps):
    approved = apps.get_model("contributions", "Batch").objects.filter(state="approved")
    approved.update(state="sent", approved=F("created"), sent=F("created"))


def link_payments(apps):
    """Each part is set against the entries that paid its obligation, those that quoted its payment first."""
    Execution, Settlement = (apps.get_model("contributions", name) for name in ("Execution", "Settlement"))
    standing = Settlement.objects.filter(entry__reverses=None, entry__reversal=None).exclude(entry__allocation__undone=True)
    paid = defaultdict(list)
    fields = ("obligation", "entry", "entry__recorded", "entry__allocation__reference", "amount")
    for obligation, *rest in standing.order_by("id").values_list(*fields).iterator():
        paid[obligation].append(rest)
    parts = apps.get_model("contributions", "PaymentPart").objects.filter(
        payment__batch__state="sent", payment__state__in=("live", "settled")
    )
    found = []
    fields = ("id", "obligation", "amount", "left", "payment__reference", "payment__batch__created")
    for part, obligation, amount, left, reference, created in parts.order_by("id").values_list(*fields).iterator():
        moved = amount - left
        for each in sorted(paid[obligation], key=lambda each: each[2] != reference):
            if each[1] >= created and (share := within(each[3], moved)):
                found.append(Execution(part_id=part, entry_id=each[0], amount=share))
                moved, each[3] = moved - share, each[3] - share
    Execution.objects.bulk_create(found, batch_size=5000)


def cash_by_code(apps):
    postings = apps.get_model("collateral", "Posting").objects.filter(account="contribution", asset="PLN")
    fields = ("fund", "membership__code", "time", "entry", "quantity")
    found = defaultdict(list)
    for fund, code, *rest in postings.exclude(entry__event__in=NOT_PAYMENTS).order_by("time", "entry").values_list(*fields).iterator():
        found[fund, code].append(tuple(rest))
    return found


def unseen(moved, cutoff, last_entry):
    start = bisect_left(moved, (cutoff,))
    return [each for each in moved[max(0, start - 50) : start] if each[1] > last_entry] + moved[start : start + 50]


def settle_adjustments(apps):
    """What was counted as paid from the register gets its settlements. What a settlement shows as paid stays paid."""
    Obligation, Settlement = (apps.get_model("contributions", name) for name in ("Obligation", "Settlement"))
    unlike = Obligation.objects.exclude(line=None).annotate(settled=Sum("settlements__amount", default=ZERO)).exclude(settled=F("paid"))
    fields = ("id", "amount", "paid", "settled", "closed", "state", "line__run__fund", "line__stored__codes")
    rows = list(unlike.values_list(*fields, "line__run__cutoff", "line__run__last_entry"))
    cash, own, new = cash_by_code(apps) if rows else {}, defaultdict(lambda: defaultdict(Decimal)), []
    for obligation, entry, amount in Settlement.objects.filter(obligation__in=unlike.values("id")).order_by("id").values_list("obligation", "entry", "amount"):
        own[obligation][entry] += amount
    for pk, amount, paid, settled, closed, state, fund, codes, cutoff, last_entry in rows:
        missing, shares = within(paid - settled, amount), {}
        for _time, entry, quantity in sorted(each for code in codes for each in unseen(cash.get((fund, code), []), cutoff, last_entry)):
            if share := within(within(quantity - own[pk].get(entry, ZERO), quantity), missing):
                shares[entry] = shares.get(entry, ZERO) + share
                missing -= share
        settled += sum(shares.values())
        if beyond := settled - within(settled, amount):
            last = max([*own[pk], *shares])
            shares[last], settled = shares.get(last, ZERO) - beyond, settled - beyond
        new += [Settlement(obligation_id=pk, entry_id=entry, amount=Money(share, "PLN"), counted=True) for entry, share in shares.items()]
        if settled != paid:
            unpaid = "superseded" if closed else "withheld" if state == "withheld" else "part_paid" if settled else "open"
            Obligation.objects.filter(pk=pk).update(paid=settled, state="settled" if settled == amount else unpaid)
    Settlement.objects.bulk_create(new, batch_size=5000)


def keep_cancellations(apps):
    """A call or refund that was closed with nothing in its place is not asked for again."""
    runs = apps.get_model("contributions", "Run").objects.filter(Q(updates=True) | Q(rulebook__in=MONTHLY), superseded=False)
    latest = list(runs.order_by("fund_id", "-date").distinct("fund_id").values_list("id", flat=True))
    closed = apps.get_model("contributions", "Obligation").objects.filter(line__run__in=latest, closed__isnull=False)
    for pk, amount, paid in closed.values_list("id", "amount", "paid"):
        closed.filter(pk=pk).update(waived=amount - paid)


def upgrade(apps, schema_editor):
    entry, obligation = (
        apps.get_model(*name).objects.aggregate(last=Max("id", default=0))["last"]
        for name in (("collateral", "Entry"), ("contributions", "Obligation"))
    )
    if entry or obligation:
        for step in (send_batches, link_payments, settle_adjustments, keep_cancellations):
            step(apps)
        apps.get_model("contributions", "Upgrade").objects.create(last_entry=entry, last_obligation=obligation)


class Migration(migrations.Migration):
    dependencies = [("contributions", "0002_payments_in_flight")]
    operations = [migrations.RunPython(upgrade)]
