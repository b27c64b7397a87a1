"""Each transaction of a batch keeps its own amount, direction and payer."""

from datetime import date

import pytest

from backoffice.models import Load
from collateral import balances
from contributions.bank import queue
from contributions.models import BankEntry, Obligation
from fundadmin import verification
from participants import bank_accounts
from tests import world
from tests.bank.writing import (
    ALFA,
    BETA,
    MARGIN,
    amounts,
    at_bank,
    entry,
    file,
    line,
    listed,
    load,
    mt940,
    notification,
    outstanding,
    single,
    statement,
    transaction,
    waiting,
)
from tests.mending import steps
from tests.money import banking
from tests.money.test_once import collected_once, two_calls_in_a_batch

PARTS = transaction(200_000, MARGIN, ALFA), transaction(100_000, "wplata", BETA)


def charges():
    return -balances.balance("ccp", "PLN")


def test_a_batch_less_a_fee(november, signed_in):
    assert [row["amount"] for row in listed(file("2a"))] == ["200000.00", "100000.00", "-26.00"]
    load(file("2a"))
    assert (outstanding(), waiting(), charges(), at_bank()) == (50_000, [100_000], 26, 299_974)
    beta = queue.waiting().get()
    assert beta.counterparty_name == "DM Beta"
    assert "DM Alfa 200,000.00 PLN Matched" in world.text(signed_in("operations").get(beta.part_of.get_absolute_url()))


def test_a_net_entry(sound_books):
    banking.batch()
    load(file("2b"))
    assert (amounts(), Obligation.objects.live().count(), waiting()) == ([2_500_000, -500_000], 0, [])


_RECORD = '<Chrgs><Rcrd><Amt Ccy="PLN">1500</Amt><ChrgInclInd>{}</ChrgInclInd></Rcrd></Chrgs>'
_ORDERED = '<AmtDtls><InstdAmt><Amt Ccy="PLN">250000</Amt></InstdAmt></AmtDtls>'


@pytest.mark.parametrize(
    ("told", "left", "charged"),
    [
        (entry(248_500, transaction(250_000, MARGIN), more=_RECORD.format("")), 0, 1500),
        (entry(248_500, transaction(248_500, MARGIN, more=_RECORD.format("true"))), 0, 1500),
        (entry(248_500, transaction(248_500, MARGIN, more=_ORDERED + _RECORD.format(""))), 0, 1500),
        (entry(248_500, transaction(248_500, MARGIN, more=_RECORD.format("false"))), 1500, 0),
        (entry(248_500, transaction(250_000, MARGIN)), 1500, 0),
    ],
)
def test_declared_charges(november, told, left, charged):
    load(statement(told))
    assert (outstanding(), charges(), at_bank()) == (left, charged, 248_500)


@pytest.mark.parametrize("details", [[transaction(0, MARGIN), transaction(0, "other")], [*PARTS, transaction(90_000)]])
def test_a_sum_whose_transactions_cannot_be_told_pays_nobody(november, details):
    load(statement(entry(300_000, *details)))
    assert (outstanding(), waiting()) == (250_000, [300_000])


def test_transactions_that_the_bank_leaves_out_wait(november):
    load(statement(entry(350_000, *PARTS)))
    assert (outstanding(), waiting()) == (50_000, [100_000, 50_000])


def test_a_sum_that_quotes_two_members_and_fits_neither_waits(november):
    world.rows("clearing-amounts", "reference,due_date,fund,member,kind,amount", "K2,2026-11-05,OTC,0902,margin,100000")
    load(mt940(line(300_000, f"{MARGIN} {world.owed('OTC', '0902')}")))
    assert (outstanding(), waiting()) == (250_000, [300_000])


def test_one_members_account_does_not_pay_anothers_debt_without_two_operators(november, signed_in):
    bank_accounts.register(member=world.membership("OTC", "0902").member, currency="PLN", iban=BETA, by=None)
    load(statement(single(250_000, MARGIN, payer=BETA)))
    world.done(signed_in("operations"), "bank-accept", queue.waiting().get().pk, proposal=MARGIN)
    assert outstanding() == 250_000
    world.approve(world.pending())
    assert outstanding() == 0


_SUM = mt940(line(300_000, "Zbiorczy", "A1"))
_SINGLY = notification(single(200_000, MARGIN, "N1"), single(100_000, "wplata", "N2"))


@pytest.mark.parametrize(
    "files",
    [
        [_SUM, notification(entry(300_000, *PARTS, ref="A1"))],
        [notification(entry(300_000, *PARTS, ref="A1")), _SUM],
        [_SUM, _SINGLY],
        [_SINGLY, statement(entry(300_000, *PARTS, ref="A1"))],
        [notification(single(200_000, MARGIN, "N1")), statement(entry(300_000, *PARTS, ref="A1")), _SUM],
        [statement(entry(300_000, *PARTS, ref="A1")), _SINGLY],
    ],
)
def test_a_sum_and_its_breakdown_in_any_order(november, files):
    load(*files, *files, again=True)
    assert (at_bank(), outstanding(), waiting(), verification.faults()) == (300_000, 50_000, [100_000], [])


def test_a_sum_that_comes_after_its_entries_is_put_to_an_operator(november):
    load(_SINGLY, _SUM)
    assert queue.doubted(queue.waiting().get(amount=300_000))


def test_undoing_the_breakdown_and_then_the_sum(november):
    load(_SUM, notification(entry(300_000, *PARTS, ref="A1")))
    lump, breakdown = Load.objects.filter(kind="bank").order_by("id")
    steps.undo_file(breakdown)
    assert (at_bank(), outstanding(), waiting()) == (300_000, 250_000, [300_000])
    steps.undo_file(lump)
    assert (at_bank(), amounts(), verification.faults()) == (0, [], [])


def test_undoing_a_statement_with_a_split_sum(november):
    load(file("2a"))
    steps.undo_file()
    assert (at_bank(), outstanding(), charges(), balances.balance("suspense", "PLN")) == (0, 250_000, 0, 0)


def test_a_batch_named_only_by_its_message(morning):
    batch, _parts = two_calls_in_a_batch()
    amount, xml = banking.entry(2_600_000)
    banking.load((amount, xml.replace("<NtryDtls>", f"<NtryDtls><Btch><MsgId>{batch}-DD</MsgId></Btch>")))
    collected_once()


def test_the_end_of_the_day_as_24_hours(november):
    load(statement(entry(5, when="<DtTm>2026-11-05T24:00:00</DtTm>")))
    assert BankEntry.objects.get().date == date(2026, 11, 5)
