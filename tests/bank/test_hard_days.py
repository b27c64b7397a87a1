"""Days on which the bank's files are hard to lay side by side."""

import pytest

from backoffice.models import Load
from collateral import balances
from contributions.bank import matching, queue
from contributions.models import Allocation
from tests import world
from tests.bank.test_repeats import doubted, two_notifications
from tests.bank.test_sums import PARTS
from tests.bank.writing import (
    ALFA,
    MARGIN,
    amounts,
    at_bank,
    camt,
    entry,
    line,
    load,
    mt940,
    mt942,
    notification,
    outstanding,
    single,
    statement,
    transaction,
)
from tests.mending import steps

PAID, OUT = line(100_000, MARGIN), line(-100_000, "wyplata")
NOTIFIED = single(100_000, MARGIN, payer=ALFA)
SUM = line(300_000, "Zbiorczy", "A1")


def yesterday(text):
    return text.replace("2611051105", "2611041104").replace("261105", "261104")


def in_session(number):
    return notification(entry(100_000, transaction(100_000, MARGIN, ALFA, ref=number), ref="SESJA"), message=number)


CLEAR = {
    "a day that nets to zero, in pages and whole": (
        [mt940(OUT, last="M") + mt940(PAID, opening=-100_000, first="M"), statement(single(-100_000), NOTIFIED)],
        [-100_000, 100_000],
    ),
    "such a day, and a statement of two days": (
        [
            yesterday(mt940(line(7))),
            mt940(PAID, OUT, opening=7),
            mt940((7, yesterday(line(7)[1])), PAID, OUT).replace(":60F:C261105", ":60F:C261103"),
        ],
        [7, 100_000, -100_000],
    ),
    "paid, returned and paid again on three pages": (
        [mt940(PAID, last="M"), mt940(OUT, opening=100_000, first="M", last="M"), mt940(PAID, first="M", number="1/3")],
        [100_000, -100_000, 100_000],
    ),
    "three pages, and the whole in another order": (
        [
            mt940(line(1), last="M")
            + mt940(line(20), opening=1, first="M", last="M")
            + mt940(line(300), opening=21, first="M"),
            statement(single(300), single(20), single(1)),
        ],
        [1, 20, 300],
    ),
    "serial numbers that start again each day": (
        [yesterday(mt940(line(5, "a", "1"))), mt942(line(5, "a", "1"))],
        [5, 5],
    ),
    "one session, two transactions": ([in_session("T1"), in_session("T2")], [100_000] * 2),
    "reports with consecutive balances": (
        [camt("Rpt", NOTIFIED, opening=0), camt("Rpt", NOTIFIED, opening=100_000, message="2")],
        [100_000] * 2,
    ),
    "notified before its charge": (
        [notification(single(100_000, MARGIN, "A1")), mt940(line(99_974, MARGIN, "A1"))],
        [100_000, -26],
    ),
    "a report's sum and the statement's entries": (
        [mt942(SUM), mt940(line(200_000, MARGIN, "B1"), line(100_000, "wplata", "B2"))],
        [200_000, 100_000],
    ),
}
_SINGLY = [notification(single(200_000, MARGIN, "N1")), notification(single(100_000, "wplata", "N2"), message="2")]
UNCLEAR = {
    "a value date in one form": [mt940(PAID), mt942(PAID).replace("2611051105", "261104")],
    "a sum after one notification for each payment": [*_SINGLY, mt940(SUM)],
    "a sum before them": [mt940(SUM), *_SINGLY],
    "one number, two names": [
        mt942(line(5, "020~20x~32DM BETA", "1")),
        notification(single(5, "y", "1", name="DM ALFA")),
    ],
    "a second instalment in another form": [
        notification(single(100_000, MARGIN, "A1")),
        mt942(line(100_000, MARGIN, "A2")),
    ],
}


@pytest.mark.parametrize("name", CLEAR)
def test_the_evidence_settles_it(november, name):
    files, expected = CLEAR[name]
    load(*files, *files, again=True)
    assert (amounts(), at_bank(), doubted()) == (expected, sum(expected), [])


@pytest.mark.parametrize("name", UNCLEAR)
def test_an_operator_settles_it(november, name):
    assert "operator" in " ".join(load(*UNCLEAR[name]).warnings)
    assert len(doubted()) == 1


def test_a_later_statement_that_has_only_one_settles_the_doubt(november):
    load(mt942(PAID), mt942(PAID, line(5), time="0830"))
    assert doubted()
    assert "shows it to be a repeat" in " ".join(load(mt940(PAID, line(5))).notes)
    assert (at_bank(), balances.balance("suspense", "PLN"), doubted()) == (100_005, 5, [])


@pytest.mark.parametrize(
    ("files", "left"),
    [
        ([statement(entry(300_000, PARTS[0]))], 50_000),
        ([statement(entry(300_000, "<Btch><NbOfTxs>2</NbOfTxs></Btch>", transaction(0, MARGIN)))], 250_000),
        (
            [mt940(SUM), notification(entry(300_000, transaction(0, MARGIN), transaction(0, "other"), ref="A1"))],
            250_000,
        ),
    ],
)
def test_a_sum_never_pays_more_than_its_payer_is_known_to_have_sent(november, files, left):
    load(*files)
    assert outstanding() == left


def loads():
    return list(Load.objects.filter(kind="bank").order_by("id"))


def test_undoing_a_file_takes_back_the_reference_that_it_gave(november):
    load(mt940(line(250_000, "Przelew", "A1")), notification(single(250_000, MARGIN, "A1")))
    steps.undo_file()
    assert (at_bank(), outstanding()) == (250_000, 250_000)


def test_undoing_a_file_takes_back_the_number_that_it_gave(november):
    load(mt942(PAID), mt940(line(100_000, MARGIN, "X1")))
    steps.undo_file()
    load(mt940(line(100_000, MARGIN, "Y1"), number="2"))
    assert amounts() == [100_000]


def test_all_of_a_sum_stands_while_one_file_tells_of_it(november):
    load(_SINGLY[0], statement(entry(300_000, *PARTS, ref="A1")), mt940(SUM))
    for each in loads()[1::-1]:
        steps.undo_file(each)
    assert at_bank() == 300_000


@pytest.mark.parametrize("decisions", [0, 1, 2])
def test_an_entry_in_doubt_stands_by_itself_once_the_earlier_file_is_undone(november, decisions):
    _paid, second = two_notifications()
    if decisions:
        queue.accept(second, "repeat", by=world.user("operations"))
    if decisions == 2:
        matching.undo(allocation=Allocation.objects.get(bank_entry=second), by=None)
    steps.undo_file(loads()[0])
    assert (at_bank(), outstanding()) == (100_000, 150_000)
