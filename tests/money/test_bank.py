"""Statements, matching and reconciliation."""

import csv
from datetime import date

import pytest
from django.core.management import CommandError
from django.urls import reverse

from backoffice.errors import Refusal
from collateral import balances
from contributions.bank import queue, reconciliation
from contributions.models import Allocation, BankEntry
from contributions.payments import netting
from fundadmin import verification
from fundadmin.demo.bank import mt940
from tests import world
from tests.money import banking
from tests.money.banking import entry, load, payment
from tests.world import d, done, held, owed, text


def call():
    return owed("OTC", "0901")


def at_bank():
    return -balances.balance("bank", "PLN") - 28_000_000


@world.needs_samples
@pytest.mark.parametrize(
    ("name", "count", "currency", "net"),
    [
        ("ing_nl_camt053.v2.xml", 9, "EUR", "605.00"),
        ("genkgo_camt053.v2.multi.statement.xml", 2, "EUR", "1.85"),
        ("genkgo_camt054.v8.xml", 1, "SEK", "-200000"),
        ("mbank_mt940.sta", 3, "PLN", "0.03"),
    ],
)
def test_a_dry_run_prints_the_entries_of_an_account_that_is_not_set_up(db, name, count, currency, net):
    path = world.SAMPLES / "bank" / name
    rows = list(csv.DictReader(world.command("load", "bank", path, "--dry-run", "--format", "csv").splitlines()))
    assert list(rows[0]) == ["date", "account", "currency", "amount", "reference"]
    assert (len(rows), {row["currency"] for row in rows}, sum(d(row["amount"]) for row in rows)) == (
        count,
        {currency},
        d(net),
    )
    with pytest.raises(CommandError, match="not set up"):
        world.command("load", "bank", path)


@world.needs_samples
def test_the_public_statement_that_does_not_add_up_is_refused(db):
    with pytest.raises(CommandError, match="does not add up"):
        world.command("load", "bank", world.SAMPLES / "bank" / "genkgo_camt053.v8.xml", "--dry-run")


def test_a_statement_that_does_not_add_up_stores_nothing(morning):
    with pytest.raises(
        Refusal, match=r"opening balance of 0.00 and entries of 5.00 do not lead to its closing balance of 6.00"
    ):
        load(entry(5), closing=6)
    assert not BankEntry.objects.exists()


def test_partial_payment_and_overpayment(morning):
    load(entry(1_000_000, f"call {call().reference[:6]} {call().reference[6:].lower()}"))
    assert (call().state, call().outstanding.amount) == ("part_paid", 1_500_000)
    load(entry(1_600_000, call()), opening=1_000_000)
    assert (call().state, held("OTC", "0901"), queue.waiting().count()) == ("settled", {"PLN": 22_600_000}, 0)


def test_notification_statement_overlap_and_mt940_book_an_entry_once(morning):
    paid, other = entry(2_500_000, call(), ref="A1"), entry(7, "fee", ref="A2", day="2025-07-03")
    load(paid, notification=True)
    load(paid)
    with world.at("2025-07-03 09:00"):
        load(paid, other, last="2025-07-03")
        load(other, opening=2_500_000, first="2025-07-03")
        world.load("bank", mt940(banking.HOUSE, date(2025, 7, 2), d(0), [(d(2_500_000), call().reference)]))
        world.load("bank", banking.camt(paid), again=True)
    assert (at_bank(), BankEntry.objects.count(), list(reconciliation.gaps())) == (2_500_007, 2, [])


def test_equal_entries_without_references_are_all_kept(morning):
    load(entry(5), entry(5))
    load(entry(5), opening=10)
    load(entry(5), entry(5), entry(5))
    assert at_bank() == 15


def test_a_pending_entry_is_booked_only_when_the_bank_books_it(morning, signed_in):
    load(entry(2_500_000, call(), status="PDNG"), notification=True)
    assert (call().state, at_bank()) == ("open", 0)
    assert "Pending at the bank" in text(signed_in("operations").get(reverse("morning")))
    load(entry(2_500_000, call()))
    assert (call().state, BankEntry.objects.get().pending) == ("settled", False)


def test_a_reversal_opens_the_call_again(morning):
    banking.batch()
    load(entry(2_500_000, payment("0901")), entry(-2_500_000, payment("0901"), reversal=True))
    assert (call().state, payment("0901").state, at_bank(), queue.waiting().count()) == ("open", "returned", 0, 0)
    assert [net.amount.amount for net in netting.nets(date(2025, 7, 2))] == [2_500_000]
    assert verification.faults() == []


def test_several_transactions_booked_as_one_entry(morning):
    load(entry(2_500_009, details=[(2_500_000, call()), (9, "something else")]))
    assert (call().state, queue.waiting().get().unmatched.amount) == ("settled", 9)


def test_an_entry_without_a_reference_is_proposed_accepted_and_can_be_undone(morning, signed_in):
    operator = signed_in("operations")
    load(entry(2_500_000, "contribution", payer=banking.iban(901)))
    found = queue.waiting().get()
    assert call().state == "open"
    assert "same account and amount" in text(operator.get(found.get_absolute_url()))
    done(operator, "bank-accept", found.pk, proposal=call().reference)
    assert call().state == "settled"
    done(operator, "bank-undo", Allocation.objects.get().pk, reason="Wrong")
    world.approve(world.pending())
    assert (call().state, queue.waiting().count(), at_bank()) == ("open", 1, 2_500_000)


def test_a_bank_fee_is_assigned_by_two_people(morning, signed_in):
    load(entry(-25, "fee"))
    done(signed_in("operations"), "bank-assign", queue.waiting().get().pk, amount="25", destination="ccp", memo="Fee")
    world.approve(world.pending())
    assert (balances.balance("ccp", "PLN"), balances.balance("suspense", "PLN")) == (-25, 0)


def test_cash_loaded_as_a_movement_is_not_booked_again_from_the_statement(morning):
    world.move("OTC", "0901", "PLN", 2_500_000, "2025-07-02 07:30")
    load(entry(2_500_000, call()), opening=28_000_000)
    assert held("OTC", "0901") == {"PLN": 22_500_000}
    [proposal] = queue.proposals(found := queue.waiting().get())
    queue.accept(found, proposal.key, by=world.user("operations"))
    position = reconciliation.position("PLN")
    assert (position.bank, position.register, position.in_transit) == (30_500_000, 30_500_000, {})


def test_a_missing_statement_is_named_until_it_is_loaded(morning, signed_in):
    with world.at("2025-07-04 09:00"):
        load(entry(1), opening=28_000_000)
        report = load(entry(4, day="2025-07-04"), opening=28_000_003, first="2025-07-04")
        assert any("is missing" in warning for warning in report.warnings)
        assert "Unexplained difference 2.00 PLN" in text(signed_in("operations").get(reverse("bank")))
        load(entry(2, day="2025-07-03"), opening=28_000_001, first="2025-07-03")
    assert (list(reconciliation.gaps()), reconciliation.position("PLN").unexplained) == ([], 0)
