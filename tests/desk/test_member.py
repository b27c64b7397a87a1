"""A member's page, chasing a late payer, and onboarding on one form."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from backoffice.models import AuditEvent, Email
from fundadmin.demo import bank
from participants.models import Contact, Member, Membership, Notice, StaffNote
from tests import world
from tests.lifecycle import story
from tests.money import banking
from tests.money.conftest import morning  # noqa: F401
from tests.world import BOND, at, membership, owed

pytestmark = pytest.mark.django_db
in_the_morning = pytest.mark.usefixtures("morning")
LATE = "2025-07-02 09:00"


def member(code="0901"):
    return Member.objects.get(codes=code)


def seen(client, subject, **query):
    response = client.get(subject.get_absolute_url(), query)
    assert response.status_code == 200
    return world.text(response)


def plain(text):
    return " ".join(str(text).split())


@in_the_morning
def test_one_page_says_what_is_owed_and_follows_a_payment(signed_in):
    """0901 has 75% of a fund of 30,000,000, and holds 20,000,000."""
    desk = signed_in("operations")
    world.members("LENDING", "0901")
    world.move("LENDING", "0901", "PLN", 100_000, "2025-07-01 09:00")
    page = seen(desk, member())
    assert "Owes now 2,500,000.00 PLN Next deadline: 2 Jul 2025, 08:30" in page
    assert "Total 22,500,000.00 PLN 20,100,000.00 PLN" in page
    assert "Is owed now 500,000.00 PLN" in seen(desk, member("0902"))
    world.move("OTC", "0901", "PLN", 2_500_000, "2025-07-02 07:59")
    assert "Owes now 0.00 PLN" in (page := seen(desk, member()))
    assert "Payment received 2,500,000.00 PLN" in page
    assert "Send a reminder" not in page
    page = seen(desk, membership("OTC", "0901"))
    assert "Required 22,500,000.00 PLN Statement for 1 Jul 2025 Paid in 22,500,000.00 PLN 20,000,000.00 PLN at" in page


def test_holdings_are_valued_as_at_any_day(signed_in):
    """1,000 bonds of 1,000 at par, less 10%, beside 3,600,000 in cash."""
    fund, desk = story.opening("lending-2022"), signed_in("operations")
    story.evening(fund, "2025-06-30")
    story.pay(fund, "0901", 7, "2025-07-01 23:59")
    with at("2025-07-02 10:00"):
        assert "Total 4,600,000.00 PLN 4,500,000.00 PLN" in seen(desk, member(), day="30.06.2025")
        assert "Total 4,600,007.00 PLN 4,500,007.00 PLN" in seen(desk, member(), day="2025-07-01")
        assert "The totals leave out" in seen(desk, member(), day="2025-01-02")
        assert "Nothing was held." in seen(desk, member(), day="2001-01-01")
        assert "Choose today or an earlier day." in seen(desk, member(), day="2025-07-03")
        for wrong in ("soon", "0001-01-01", "9999-12-31"):
            seen(desk, member(), day=wrong)


@in_the_morning
def test_a_late_payer_is_reminded_noted_and_escalated_and_sees_only_the_reminder(signed_in):
    desk, own, board = signed_in("operations"), world.member_user("0901"), world.user("board")
    late, call, portal = member(), owed("OTC", "0901"), signed_in(own)
    assert "Escalate" not in seen(desk, call)
    assert "Nothing is overdue" in world.text(desk.post(reverse("member-escalate", args=[late.pk]), {"reason": "x"}))
    with at(LATE):
        for subject in (late, call):
            assert "Send a reminder Add a note Escalate to the Board" in seen(desk, subject)
        assert "Send a reminder" not in seen(desk, member("0902")) + seen(desk, owed("OTC", "0902"))
        world.done(desk, "member-remind", late.pk)
        desk.post(reverse("member-note", args=[late.pk], query={"obligation": call}), {"text": "Promised {noon} <b>"})
        world.done(desk, "member-escalate", late.pk, reason="No answer {twice}")
        world.done(desk, "member-contact", late.pk, name="Anna Nowak", phone="+48 22 123 45 67")
        for subject in (late, call):
            page = seen(desk, subject)
            assert all(each in page for each in ("Reminder sent", "Promised {noon} <b>", "No answer {twice}"))
            page = seen(portal, subject, earlier=1)
            assert not [each for each in ("Promised", "No answer", "Escalat", "Staff notes", "Anna") if each in page]
        assert "You pay 2,500,000.00 PLN" in (page := seen(portal, late))
        assert "Reminder: you owe" in page
    email = Email.objects.get(to=own.email, subject__contains=call.reference)
    for text in (plain(email.body), plain(Notice.objects.get(key__startswith="reminder"))):
        assert all(each in text for each in ("2,500,000.00 PLN", "2 Jul 2025, 08:30", call.reference))
        assert bank.iban(0, "PLN") in text.replace(" ", "")
    assert "2,500,000.00 PLN overdue" in plain(Email.objects.get(to=board.email, key__startswith="escalation").body)
    logged = AuditEvent.objects.filter(object_url=call.get_absolute_url()).values_list("action", flat=True)
    assert {"Reminder sent", "Note added", "Escalated to the Board"} <= set(logged)


@in_the_morning
def test_a_reminder_does_not_ask_for_what_is_being_debited_or_for_anothers_debt(signed_in):
    desk = signed_in("operations")
    banking.batch()
    world.done(desk, "member-remind", member().pk)
    text = plain(Notice.objects.get(key__startswith="reminder"))
    assert "do not pay it yourself" in text
    assert "quoting" not in text
    address = reverse("member-remind", args=[member("0902").pk])
    assert "nothing to remind" in world.text(desk.post(address))
    assert desk.post(f"{address}?obligation={owed('OTC', '0901')}").status_code == 404
    assert StaffNote.objects.count() == 1


@in_the_morning
def test_contacts_are_changed_and_removed_and_rows_cost_no_queries(signed_in):
    desk, pk = signed_in("operations"), member().pk

    def queries():
        with CaptureQueriesContext(connection) as made:
            seen(desk, member())
        return len(made)

    assert "phone" in world.send(desk, "member-contact", pk, name="A", phone="call me").context["form"].errors
    queries()
    before = queries()
    for name in "ABC":
        world.done(desk, "member-contact", pk, name=name)
        world.done(desk, "member-note", pk, text=name)
    assert queries() == before
    first = Contact.objects.first()
    world.done(desk, "contact-edit", first.pk, name="Anna", phone="+48 22 123 45 67")
    assert 'href="tel:+48221234567"' in desk.get(member().get_absolute_url()).content.decode()
    world.done(desk, "contact-remove", first.pk)
    assert [each.name for each in Contact.objects.all()] == ["B", "C"]


def test_deposit_and_withdraw_are_offered_only_where_they_can_be_used(signed_in):
    """lending-2022 §12: PLN is not withdrawn, and a defaulter's assets stay."""
    fund, desk = story.opening("lending-2022"), signed_in("operations")

    def offered(code, client=desk):
        found = membership(fund, code)
        page = client.get(found.get_absolute_url()).content.decode()
        return [name for name in ("deposit", "withdraw") if reverse(name, args=[found.pk]) in page]

    with at("2025-07-02 10:00"):
        assert (offered("0901"), offered("0902")) == (["deposit", "withdraw"], ["deposit"])
        assert offered("0901", signed_in("auditor")) == []
        Membership.objects.filter(code="0901").update(defaulted_on="2025-07-01")
        Membership.objects.filter(code="0902").update(end_date="2025-07-01")
        assert (offered("0901"), offered("0902")) == ([], [])
        assert BOND in seen(desk, member())


@in_the_morning
def test_open_obligations_come_first_and_only_late_ones_are_red(signed_in):
    desk, call, refund = signed_in("operations"), owed("OTC", "0901"), owed("OTC", "0902")
    assert "badge bad" not in desk.get(reverse("obligations")).content.decode()
    world.move("OTC", "0902", "PLN", -500_000, "2025-07-02 07:59")
    page = world.text(desk.get(reverse("obligations")))
    assert page.index(call.reference) < page.index(refund.reference)
    assert call.reference not in world.text(desk.get(reverse("obligations"), {"from": "2025-07-03"}))


def test_one_form_and_one_approval_onboard_a_member_into_two_funds(signed_in):
    """clearing-2016 §6(3), lending-2022 §6(4). After 08:30 on Tuesday, the first start that can be paid for is Friday."""
    desk = signed_in("operations")
    typed = {
        "lei": world.lei("0903"),
        "name": "New S.A.",
        "country": "PL",
        "code": "0903",
        "iban": bank.iban(903, "PLN"),
    }
    typed |= {"funds": ["CLEARING", "LENDING"], "start": "2025-07-04", "activity": "2"}
    with at("2025-07-01 08:31"):
        page = world.text(desk.get(reverse("member-onboard")))
        assert "from 4 Jul 2025" in page
        assert "Type of activity optional" not in page
        assert "the earliest is 4 Jul 2025" in world.text(
            world.send(desk, "member-onboard", **typed | {"start": "2025-07-03"})
        )
        assert "Name the type of activity" in world.text(world.send(desk, "member-onboard", **typed | {"activity": ""}))
        assert "500,000.00" in world.text(desk.post(reverse("member-onboard"), typed))
        world.done(desk, "member-onboard", **typed)
        assert not Member.objects.exists()
        asked = world.pending()
        assert "100,000.00" in seen(signed_in(world.user("operations", 2)), asked)
        new = world.approve(asked)
        assert "New S.A." in seen(desk, asked)
        assert [owed(fund, "0903").amount.amount for fund in typed["funds"]] == [500_000, 100_000]
        assert "Activity under § 11(3)(2)" in seen(desk, new)
        world.done(desk, "activity-types", type_2="Own account")
        assert "Type of activity Own account" in seen(desk, membership("CLEARING", "0903"))
