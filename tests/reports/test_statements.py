"""Downloads for a day and a period, and the e-mails that announce them."""

import re
import smtplib

import pytest
from django.core import mail
from django.db import transaction

from backoffice import outbox
from backoffice.models import Email
from contributions.runs import corrections
from tests import world
from tests.money.conftest import EXPOSURES
from tests.reports.reading import csv_rows, get, page, pdf_text, sheet
from tests.world import d


@pytest.fixture
def days(morning):
    """0901 starts from 20m. One payment comes just before the cut-off of 2 July, and one exactly at it."""
    world.move("OTC", "0901", "PLN", "2000000.10", "2025-07-02 08:00")
    world.move("OTC", "0902", "PLN", -500_000, "2025-07-02 08:00")
    with world.at("2025-07-02 18:30"):
        world.move("OTC", "0901", "PLN", 300, "2025-07-02 17:59")
        world.move("OTC", "0901", "PLN", 40, "2025-07-02 18:00")
    return [world.line(world.run("OTC", f"2025-07-0{day}", EXPOSURES), "0901") for day in (1, 2, 3)]


def check_balances(download, opening, moves):
    expected = [d(opening), sum(map(d, moves)), d(opening) + sum(map(d, moves))]
    book = download("xlsx")
    assert sheet(book, "Balances")[1:] == [["PLN", *map(float, expected)]]
    assert [row[-1] for row in sheet(book, "Movements")[1:]] == list(map(float, moves))
    assert ["PLN", *(f"{each:.2f}" for each in expected)] in csv_rows(download("csv"))
    assert " ".join(f"{each:,.2f} PLN" for each in expected) in pdf_text(download("pdf"))


def test_each_day_opens_where_the_last_closed(days, signed_in):
    member = signed_in(world.member_user("0901"))
    for line, opening, moves in zip(
        days, (0, 20_000_000, "22000300.10"), ([20_000_000], ["2000000.10", 300], [40]), strict=True
    ):
        check_balances(lambda form, pk=line.pk: get(member, "statement-file", pk, form), opening, moves)


def test_a_period_holds_every_movement_of_its_days(days, signed_in):
    member, period = signed_in(world.member_user("0901")), {"first": "2025-07-02", "last": "2025-07-06"}
    check_balances(
        lambda form: get(member, "statement-range", **period, file=form), 20_000_000, ["2000000.10", 300, 40]
    )
    for wrong in (
        {"first": "2025-07-07"},
        {"first": "2020-01-01"},
        {"last": "soon"},
        {"membership": world.membership("OTC", "0902").pk},
    ):
        assert "Choose a period" in page(member, "statement-range", **period | wrong, file="csv")


def test_a_spreadsheet_says_when_and_how_to_pay_and_that_it_was_replaced(morning, signed_in):
    member, call = signed_in(world.member_user("0901")), world.owed("OTC", "0901")
    row = next(each for each in csv_rows(get(member, "statement-file", call.line_id, "csv")) if "you pay" in each[0])
    assert row[-2] == "2500000.00" and "08:30" in row[-1] and call.reference in row[-1]
    world.resolve("OTC", "multiplier", 2, since="2025-07-01")
    corrections.review_all()
    world.approve(corrections.request(call.membership.fund, reason="Late", by=world.user("operations")))
    assert "A correction has replaced this version." in str(
        sheet(get(member, "statement-file", call.line_id, "xlsx"), "Summary")
    )
    assert "has been corrected" in Email.objects.filter(to=world.member_user("0901").email).latest("id").subject


@pytest.fixture
def readers(db):
    world.members("OTC", "0901", "0902")
    world.move("OTC", "0902", "PLN", 40_000_000, "2025-06-02 09:00")
    return [world.member_user(code).email for code in EXPOSURES]


def test_members_hear_of_calls_and_statements_once_and_without_amounts(readers):
    world.run("OTC", "2025-07-01", EXPOSURES)
    assert mail.outbox == []
    outbox.send_due()
    outbox.send_due()
    assert [(each.to, each.subject) for each in mail.outbox] == [
        ([readers[0]], "OTC: your statement for 1 Jul 2025 has a call to pay"),
        ([readers[1]], "OTC: your statement for 1 Jul 2025 is ready"),
    ]
    for each in mail.outbox:
        assert not re.search(r"\d", re.sub(r"1\sJul\s2025|http\S+", "", each.body))


def test_nothing_is_sent_or_nudged_for_a_run_that_did_not_commit(readers, settings, django_capture_on_commit_callbacks):
    settings.CELERY_BROKER_URL = "memory://"
    with django_capture_on_commit_callbacks() as nudges, transaction.atomic():
        world.run("OTC", "2025-07-01", EXPOSURES)
        transaction.set_rollback(True)
    outbox.send_due()
    assert mail.outbox == nudges == []
    with django_capture_on_commit_callbacks() as nudges:
        world.run("OTC", "2025-07-01", EXPOSURES)
    assert nudges


def test_mail_is_retried_and_a_refused_address_holds_up_nobody(readers, monkeypatch):
    world.run("OTC", "2025-07-01", EXPOSURES)
    send = outbox.send_mail

    def refusing(subject, body, sender, to):
        if to == readers[:1]:
            raise smtplib.SMTPRecipientsRefused({to[0]: (450, b"Mailbox busy")})
        send(subject, body, sender, to)

    with monkeypatch.context() as patch, world.at("2025-07-01 19:00"):
        patch.setattr(outbox, "send_mail", refusing)
        outbox.send_due()
    for time, told in (("19:00:30", readers[1:]), ("19:01", readers[::-1])):
        with world.at(f"2025-07-01 {time}"):
            outbox.send_due()
        assert [each.to[0] for each in mail.outbox] == told
