"""A batch is prepared, approved and sent. Before that it can go stale, and after that it never changes."""

import csv
from datetime import date

import pytest
from django.urls import reverse

from backoffice.errors import Refusal
from backoffice.models import Request
from contributions.models import Batch, Payment
from contributions.payments import batches, staleness
from participants import bank_accounts
from tests import world
from tests.money import banking
from tests.money.banking import entry, load, pain002, payment
from tests.money.steps import correct, live, mails, nets, next_run, operator
from tests.money.test_batches import clearing_amounts
from tests.reports.reading import page
from tests.world import at, done, text
from waterfall import cases

pytestmark = pytest.mark.usefixtures("sound_books")
BOTH = {"0901": 2_500_000, "0902": -500_000}


def state(batch):
    return Batch.objects.get(pk=batch.pk).state


def file(client, batch, name="pain.001.xml"):
    return client.get(reverse("batch-file", args=[batch.pk, name]))


def change_account(code="0902", mandate="M"):
    member = code and world.membership("OTC", code).member
    bank_accounts.register(member=member, currency="PLN", iban=banking.iban(77), mandate=mandate, by=None)


def default():
    member = world.membership("OTC", "0902").member
    world.approve(cases.request_opening(member=member, day=date(2025, 7, 2), funds=["OTC"], reason="X", by=operator()))


def correct_in_the_evening():
    with world.at("2025-07-01 21:00"):
        correct(20_700_000, 7_500_000)


OVERTAKERS = {
    "A correction has replaced": (correct_in_the_evening, {"0901": 700_000, "0902": -500_000}),
    "Its account has changed": (change_account, BOTH),
    "Example 0901 S.A.: Its account": (lambda: change_account("0901"), BOTH),
    "own account has changed": (lambda: change_account(None), BOTH),
    "The member has defaulted": (default, {"0901": 2_500_000}),
    "1,500,000.00 PLN is left": (
        lambda: world.move("OTC", "0901", "PLN", 1_000_000, "2025-07-02 07:00"),
        {"0901": 1_500_000, "0902": -500_000},
    ),
}


@pytest.mark.parametrize("cause", OVERTAKERS)
def test_an_unsent_batch_goes_stale_says_why_and_is_rebuilt_in_one_step(signed_in, cause):
    client, batch, (overtake, due) = signed_in("operations"), banking.approved(), OVERTAKERS[cause]
    overtake()
    assert (state(batch), mails("is stale")) == ("stale", 1)
    assert cause in text(client.get(batch.get_absolute_url())) and "must be rebuilt" in page(client, "home")
    assert file(client, batch).status_code == 302
    done(client, "batch-rebuild", batch.pk)
    new = world.approve(world.pending())
    assert {each.account.member.codes.get().code: each.amount.amount for each in new.payments.all()} == due
    assert not [each for each in new.payments.all() if each.account.replaced]
    assert "must be rebuilt" not in page(client, "home")
    with pytest.raises(Refusal, match="only once"):
        batches.rebuild(batch, by=operator())


def test_a_stale_batch_cannot_be_approved_and_its_request_goes_when_it_is_rebuilt():
    request = batches.prepare(day=date(2025, 7, 2), currency="PLN", by=operator())
    change_account()
    with pytest.raises(Refusal, match="Its account has changed"):
        world.approve(request)
    batches.rebuild(Batch.objects.get(), by=operator())
    assert list(Request.objects.order_by("id").values_list("state", flat=True)) == ["withdrawn", "pending"]


@pytest.mark.parametrize("step", ["approve", "send"])
def test_the_gate_is_asked_again_when_time_alone_has_made_the_member_short(step):
    clearing_amounts("K1,2025-07-02,OTC,0902,margin,900")
    batches.prepare(
        day=date(2025, 7, 2), currency="PLN", leave_out=[world.membership("OTC", "0901").member], by=operator()
    )
    world.members("LENDING", "0902")
    clearing_amounts("K2,2025-07-02,LENDING,0902,margin,50")
    batch = world.approve(world.pending()) if step == "send" else None
    with at("2025-07-02 08:31"), pytest.raises(Refusal, match="The member is short"):
        batches.send(batch, by=operator()) if batch else world.approve(world.pending())


def test_a_batch_whose_day_has_passed_or_that_a_run_has_replaced_is_stale(signed_in):
    first = banking.approved()
    with at("2025-07-03 06:00"):
        staleness.review()
    second = banking.approved("2025-07-03")
    next_run(24_000_000, 7_000_000)
    client = signed_in("operations")
    assert "Its day has passed" in text(client.get(first.get_absolute_url()))
    assert "The run for 2 Jul 2025 has replaced" in text(client.get(second.get_absolute_url()))


def test_only_the_first_download_puts_a_batch_at_the_bank(signed_in):
    client, batch = signed_in("operations"), banking.approved()
    assert client.head(reverse("batch-file", args=[batch.pk, "pain.001.xml"])).status_code == 200
    assert "at the bank" not in page(client, "morning").replace("What is already at the bank", "")
    assert (state(batch), "has not been sent" in page(client, "home")) == ("approved", True)
    assert file(client, batch).status_code == 200
    assert (state(batch), "2,500,000.00 PLN already at the bank" in page(client, "morning")) == ("sent", True)


def test_a_sent_file_never_changes(signed_in):
    clearing_amounts("K1,2025-07-02,OTC,0901,mtm,-2600000")
    client, batch = signed_in("operations"), banking.approved()
    first = {name: file(client, batch, name).content for name in ("pain.001.xml", "payments.csv")}
    world.load("payment-status", pain002(f"{batch}-TRF", "PART", (payment("0901"), "RJCT")))
    change_account()
    banking.settle(batch)
    assert {name: file(client, batch, name).content for name in first} == first
    assert [row["amount"] for row in csv.DictReader(first["payments.csv"].decode("utf-8-sig").splitlines())] == [
        "100000.00",
        "500000.00",
    ]


@pytest.mark.parametrize("told_by", ["entry", "status"])
@pytest.mark.parametrize("stale", [False, True])
def test_a_batch_that_the_bank_names_has_been_sent(told_by, stale):
    batch = banking.approved()
    if stale:
        change_account()
    if told_by == "entry":
        load(entry(2_500_000, payment("0901")), notification=True)
    else:
        world.load("payment-status", pain002(f"{batch}-DD", "", (payment("0901"), "ACCP")))
    assert (state(batch), nets("2025-07-02")) == ("sent", {})


def test_a_payment_is_left_out_and_stays_out_of_the_rebuilt_batch(signed_in):
    client, batch = signed_in("operations"), banking.approved()
    done(client, "payment-leave-out", payment("0902").pk, reason="In dispute.")
    assert nets("2025-07-02") == {"0902": -500_000}
    change_account("0901")
    new = world.approve(batches.rebuild(batch, by=operator()))
    assert payment("0902").state == "left_out" and b"0902" not in file(client, new, "payments.csv").content
    assert "has been sent" in text(world.send(client, "payment-leave-out", payment("0901").pk, reason="Too late."))


def test_a_batch_is_cancelled_before_it_is_sent_and_rejected_by_two_people_after(signed_in):
    client, first = signed_in("operations"), banking.approved()
    done(client, "batch-cancel", first.pk, reason="Wrong day.")
    assert (nets("2025-07-02"), file(client, first).status_code) == (BOTH, 404)
    second = banking.batch()
    assert "has been sent" in text(world.send(client, "batch-cancel", second.pk, reason="Too late."))
    done(client, "batch-reject", second.pk, reason="Bad signature.")
    assert nets("2025-07-02") == {}
    world.approve(world.pending())
    assert (nets("2025-07-02"), {each.state for each in second.payments.all()}) == (BOTH, {"rejected"})


@pytest.mark.parametrize(
    ("day", "currency", "cause"),
    [
        ("2025-12-25", "PLN", "next day on which they do is 29 Dec 2025"),
        ("2025-07-06", "PLN", "next day on which they do is 7 Jul 2025"),
        ("2026-04-03", "EUR", "Banks do not move EUR"),
        ("2052-07-02", "PLN", "Check the date"),
    ],
)
def test_a_day_on_which_banks_are_closed_is_refused(signed_in, day, currency, cause):
    world.accounts("0901", currency="EUR")
    assert cause in text(world.send(signed_in("operations"), "batch-new", day=day, currency=currency))
    assert not Batch.objects.exists()


def test_a_debit_without_a_mandate_is_refused_until_its_member_is_left_out(signed_in):
    client, member = signed_in("operations"), world.membership("OTC", "0901").member
    change_account("0901", mandate="")
    refused = world.send(client, "batch-new", day="2025-07-02", currency="PLN")
    assert "no direct debit mandate on the account of Example 0901" in text(refused)
    done(client, "batch-new", day="2025-07-02", currency="PLN", leave_out=[member.pk])
    assert nets("2025-07-02") == {"0901": 2_500_000}


def outcomes():
    return [(each.state, bool(each.acknowledged)) for each in Payment.objects.order_by("id")]


@pytest.mark.parametrize("kind", ["payment-status", "bank"])
@pytest.mark.parametrize(
    ("way", "status", "single", "expected"),
    [
        ("DD", "RJCT", "", [("rejected", False), ("live", False)]),
        ("TRF", "ACCP", "", [("live", False), ("live", True)]),
        ("DD", "PART", "RJCT", [("rejected", False), ("live", False)]),
        ("DD", "", "ACSC", [("live", True), ("live", False)]),
        ("DD", "PDNG", "", [("live", False), ("live", False)]),
    ],
)
def test_a_status_concerns_only_its_own_file_or_payment(kind, way, status, single, expected):
    batch = banking.batch()
    world.load(kind, pain002(f"{batch}-{way}", status, *([(payment("0901"), single)] if single else []), reason="AM04"))
    assert outcomes() == expected
    rejected = expected[0][0] == "rejected"
    assert (nets("2025-07-02"), mails("has rejected")) == (({"0901": 2_500_000}, 1) if rejected else ({}, 0))


def test_a_report_changes_nothing_that_has_an_outcome_nor_a_file_that_was_given_twice():
    batch = banking.batch()
    assert "second copy" in world.load("payment-status", pain002(f"{batch}-TRF", "RJCT", reason="DU01")).warnings[0]
    load(entry(2_500_000, payment("0901")), notification=True)
    assert "booked as paid" in world.load("payment-status", pain002(f"{batch}-DD", "RJCT")).warnings[0]
    assert (outcomes(), live()) == ([("settled", False), ("live", False)], [("0902", "refund", -500_000)])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pain002("OTHER", "RJCT"), "OTHER is not a payment or a file"),
        (pain002("OTHER", "NOPE"), "not a status of a payment"),
        (pain002("OTHER"), "gives no status"),
        (pain002("OTHER", "RJCT")[:-30], "damaged"),
        ("a,b", "not a pain.002"),
    ],
)
def test_a_report_that_cannot_be_followed_is_refused(content, cause):
    with pytest.raises(Refusal, match=cause):
        world.load("payment-status", content)


@world.needs_samples
@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        (
            "nordea_pain_002_v3_txn_reject",
            [("ENDTOENDID-950-TEST2-2807-02", "RJCT"), ("ENDTOENDID-950-TEST2-2807-01", "RJCT")],
        ),
        ("nordea_pain_002_v3_payment_reject", [("", "RJCT")]),
        ("nordea_pain_002_v3_group_reject", [("", "RJCT")]),
        ("goldman_sachs_pain_002_v3_accepted", [("GSDGFKfLURaHb", "ACCP")]),
    ],
)
def test_real_banks_reports_are_read(name, statuses):
    listed = world.command(
        "load", "payment-status", world.SAMPLES / "status" / f"{name}.xml", "--dry-run", "--format", "csv"
    )
    assert [(row["payment"], row["status"]) for row in csv.DictReader(listed.splitlines())] == statuses
