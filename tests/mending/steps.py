"""What the stories of mistakes share. They start from the fixture `fund`."""

from datetime import date

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.db.models import Sum
from django.urls import reverse

from backoffice import clock
from backoffice.intake import uploads
from backoffice.models import Load
from collateral import balances
from collateral.models import Entry, Instrument
from contributions.assets import issuer_payments
from contributions.bank import queue
from contributions.models import Income, Instruction, Obligation, Payment, Withholding
from contributions.reserve import income, payouts
from contributions.runs import publish, schedule
from funds import lookup
from tests import world
from tests.lifecycle import story
from tests.lifecycle.story import day, operator
from tests.money import banking
from tests.world import d

EXPORTED = (
    "members",
    "instruments",
    "prices",
    "haircuts",
    "fx",
    "fund-values",
    "clearing-amounts",
    "bank",
    "depository",
)


def otc():
    return lookup.fund_named("OTC")


def owing():
    """By code and kind, what members are to pay (positive) or to receive."""
    found = {}
    for each in Obligation.objects.live():
        key = (each.membership.code, each.kind)
        found[key] = found.get(key, 0) + each.outstanding.amount
    return found


def next_run():
    """By code, its required contribution and adjustment, on the usual stress results and price where none are in."""
    due = schedule.due(otc()).day
    with transaction.atomic():
        if gaps := publish.gather(schedule.due(otc()).roster, due).gaps.missing.get("stress"):
            assert len(gaps) == 1
            world.stress("OTC", due, story.EXPOSURES)
        lines = publish.preview(otc(), due).result.lines
        transaction.set_rollback(True)
    return {line.code: (line.requirement.amount, line.adjustment.amount) for line in lines}


def everything():
    """All that a mistake could leave behind."""
    taxed = Withholding.objects.values_list("membership__code").annotate(Sum("income"), Sum("tax"))
    return {
        "held": balances.sums("fund__code", "membership__code", "account", "asset"),
        "owed": sorted(Obligation.objects.live().values_list("reference", "amount", "paid", "state")),
        "next run": next_run(),
        "tax": [row for row in taxed if any(row[1:])],
        "instructions": list(Instruction.objects.order_by("id").values_list("pk", "state", "closed")),
        "payments": list(Payment.objects.order_by("id").values_list("pk", "state", "acknowledged")),
        "unmatched": queue.waiting().count(),
        **{kind: world.command("show", kind, "--format", "csv") for kind in EXPORTED},
    }


def undo(way, subject):
    return world.approve(way.request(subject, reason="A mistake.", by=operator()))


def last_file():
    return Load.objects.filter(state="loaded").latest("id")


def undo_file(load=None):
    return undo(uploads.UNDO, load or last_file())


def coupon(per_bond=50, reference="C1", record_date="2025-07-01"):
    """On 0901's 1,000 bonds."""
    values = {"per_bond": d(per_bond), "income": d(per_bond), "reference": reference, "record_date": day(record_date)}
    return world.approve(issuer_payments.request(instrument=Instrument.objects.get(), by=operator(), **values))


def revenue(amount=5100, reference="JUNE"):
    """Of 5,100, 0901 gets 3,600, and 0902 gets 1,500 before its tax of 20%."""
    days = {"first": day("2025-06-01"), "last": day("2025-06-30"), "received": day("2025-07-01")}
    amounts = {"basic": d(amount), "reserve": d(0), "currency": "PLN"}
    world.approve(income.request_revenue(fund=otc(), reference=reference, by=operator(), **days, **amounts))
    return Income.objects.latest("id")


def payout():
    return world.approve(payouts.prepare(otc(), by=operator()))


def margin(amount, reference="K1", code="0901"):
    world.rows(
        "clearing-amounts",
        "reference,due_date,fund,member,kind,amount",
        f"{reference},2025-07-02,OTC,{code},margin,{amount}",
    )
    return world.owed("OTC", code, "margin")


def pay_all(dated="2025-07-03"):
    """A batch for that day, which the bank executes. Returns the batch."""
    with world.at(f"{dated} 12:00") if date.fromisoformat(dated) > clock.today() else clock.set_to(clock.now()):
        banking.settle(batch := banking.batch(dated), dated)
    return batch


def entry(event):
    return Entry.objects.filter(event=event, reverses=None).latest("id")


def upload(client, kind, content, name="file.csv"):
    """Uploads it in the browser and presses the button. Returns the load."""
    client.post(reverse("upload"), {"kind": kind, "file": SimpleUploadedFile(name, content.encode())})
    load = Load.objects.latest("id")
    world.insist(client, "load-commit", load.pk)
    load.refresh_from_db()
    return load


def seen_by_approver(signed_in):
    return world.text(signed_in(operator(2)).get(world.pending().get_absolute_url()))
