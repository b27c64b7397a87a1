"""Nothing is dropped or doubled silently."""

from itertools import permutations

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from contributions.bank import matching, queue
from contributions.bank.file import BANK
from contributions.models import Allocation, BankEntry
from fundadmin import verification
from tests import world
from tests.bank.writing import (
    ALFA,
    BETA,
    MARGIN,
    amounts,
    at_bank,
    camt,
    file,
    line,
    load,
    mt940,
    mt942,
    notification,
    outstanding,
    single,
    statement,
    waiting,
)


def doubted():
    return [each for each in queue.waiting() if queue.doubted(each)]


@pytest.mark.parametrize(
    ("names", "expected"),
    [(["1a"], [250_000] * 2), (["1b"], [250_000, -250_000, 250_000]), (["1c-first", "1c-second"], [250_000] * 2)],
)
def test_equal_amounts_are_all_kept_and_loading_again_adds_none(november, names, expected):
    load(*map(file, names))
    load(*map(file, names), again=True)
    assert (amounts(), doubted()) == (expected, [])


@pytest.mark.parametrize(("name", "count"), [("1a", 2), ("1b", 3)])
def test_pages_that_come_as_files_of_their_own(november, name, count):
    pages = [b":20:" + each for each in file(name).split(b":20:")[1:]]
    load(*pages, file(name))
    assert (len(amounts()), doubted()) == (count, [])


@pytest.mark.parametrize("order", [1, -1])
def test_a_reference_at_different_levels(morning, order):
    load(*[file("1d-notification"), file("1d-statement")][::order])
    assert amounts() == [2_500_000]


@pytest.mark.parametrize("ref", ["", "7001"])
def test_one_payment_in_every_form_and_order(november, ref):
    paid, swift = single(250_000, MARGIN, ref), line(250_000, MARGIN, ref)
    files = [mt942(swift), mt940(swift), notification(paid), camt("Rpt", paid), statement(paid)]
    for order in [*permutations(files, 2), files, files[::-1]]:
        with transaction.atomic():
            load(*order)
            assert (amounts(), outstanding()) == ([250_000], 0), order
            transaction.set_rollback(True)


def test_reports_that_list_the_whole_day_so_far(november):
    lines = [line(5, "a"), line(5, "b"), line(7, "c"), line(5, "a")]
    load(mt942(*lines[:2]), mt942(*lines[:3], time="0815"), mt942(*lines, time="0830"), mt940(*lines))
    assert (amounts(), doubted()) == ([5, 5, 7, 5], [])


def test_a_reference_that_the_bank_gives_a_whole_session(november):
    alfa, beta = (line(5, f"020~20Wplata~38{payer}", "SESJA1") for payer in (ALFA, BETA))
    load(mt942(alfa), mt942(beta, time="0900"), mt940(beta, alfa))
    assert (amounts(), doubted()) == ([5, 5], [])


def test_a_notification_gives_a_statements_entry_its_reference(november):
    load(mt940(line(250_000, "Przelew", "A1")), notification(single(250_000, MARGIN, "A1")))
    assert (amounts(), outstanding()) == ([250_000], 0)


def test_a_second_payment_after_the_first_was_notified_and_stated(november):
    first = single(100_000, MARGIN, "A1")
    load(notification(first), statement(first), notification(single(100_000, MARGIN, "A2"), message="2"))
    assert outstanding() == 50_000


def two_notifications():
    paid = single(100_000, MARGIN, payer=ALFA)
    report = load(notification(paid), notification(paid, message="2"))
    assert "may repeat an earlier one" in " ".join(report.warnings)
    assert (outstanding(), waiting()) == (150_000, [100_000])
    return paid, doubted()[0]


def test_an_operator_says_that_it_is_a_repeat_and_can_take_that_back(november, signed_in):
    paid, second = two_notifications()
    desk = signed_in("operations")
    assert "Earlier entry" in world.text(desk.get(second.get_absolute_url()))
    world.done(desk, "bank-accept", second.pk, proposal="repeat")
    load(statement(paid), notification(paid, message="2"), again=True)
    assert (at_bank(), outstanding(), waiting(), verification.faults()) == (100_000, 150_000, [], [])
    assert len(list(BANK.export())) == 1
    matching.undo(allocation=Allocation.objects.get(bank_entry=second), by=None)
    assert doubted() == [second]


def test_two_operators_say_that_it_is_separate_cash(november, signed_in):
    _paid, second = two_notifications()
    world.done(signed_in("operations"), "bank-accept", second.pk, proposal=MARGIN)
    assert outstanding() == 150_000
    world.approve(world.pending())
    assert (at_bank(), outstanding()) == (200_000, 50_000)


def test_a_statement_that_has_both_settles_the_doubt(november):
    paid, _second = two_notifications()
    load(statement(paid, paid))
    assert (at_bank(), outstanding(), waiting()) == (200_000, 50_000, [])


def test_a_page_that_may_follow_or_overlap_another_is_put_to_an_operator(november):
    load(mt940(line(5, "a"), line(-5, "b")), mt940(line(5, "a"), number="2"))
    assert len(doubted()) == 1


def test_a_notified_payment_does_not_hide_an_equal_one_with_other_words(november):
    load(notification(single(100_000, MARGIN, payer=ALFA)), file("2a"))
    assert [each.counterparty_name for each in doubted()] == ["DM Beta"]


def test_an_entry_that_an_earlier_release_read_differently_is_known(november):
    load(file("5a"))
    BankEntry.objects.update(
        sources=[], numbers=[], statement=None, text="020~00PRZ", reference="020", counterparty=BETA
    )
    load(file("5a"), again=True)
    assert (amounts(), doubted()) == ([250_000], [])


@pytest.mark.parametrize("again", [False, True])
def test_a_long_statement_takes_no_more_queries_than_a_short_one(november, again):
    def queries(count, opening):
        pages = (
            mt940(*(line(5, f"{page} {each}") for each in range(count)), opening=opening + 5 * count * page)
            for page in range(3)
        )
        content = "".join(pages)
        if again:
            load(content)
        with CaptureQueriesContext(connection) as made:
            load(content, again=True)
        return len(made)

    assert queries(3, 0) + 3 >= queries(100, 45)
    assert len(amounts()) == 309
