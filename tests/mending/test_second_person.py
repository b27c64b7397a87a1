"""Whatever changes what a member owes, holds or where it is paid takes two, and the second sees it in money."""

import json
import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import reverse

from backoffice import approvals, tokens
from backoffice.intake import kinds, uploads
from backoffice.intake.columns import Options
from backoffice.models import Email, Load, Request, Token, User
from contributions.assets import withdrawals
from contributions.models import BankEntry, Instruction, Suspension
from participants import securities_accounts, users
from participants.models import SecuritiesAccount
from tests import world
from tests.lifecycle import story
from tests.lifecycle.story import operator, refused, told
from tests.mending import steps
from tests.mending.steps import seen_by_approver, upload
from tests.money import banking
from tests.world import BOND, at, membership

PRICES, STRESS = "date,isin,price_percent\n", "date,fund,member,portfolio,kind,stress_loss,initial_margin\n"


def api(user, **options):
    return Client(headers={"Authorization": f"Bearer {tokens.create(user, 'Test', **options)}"})


def withdraw_by_api(client, account="KDPW 1", key="k"):
    body = {"fund": "OTC", "member": "0901", "asset": BOND, "quantity": "100", "account": account}
    return client.post(reverse("api:withdraw"), json.dumps(body), "application/json", headers={"Idempotency-Key": key})


def test_one_operator_cannot_send_bonds_to_a_stranger(fund, desk, signed_in):
    """Story 37. The 1,000 bonds count for 900,000."""
    world.done(desk, "withdraw", membership(fund, "0901").pk, asset=BOND, quantity="1000", account="SOMEBODY ELSE 123")
    instruction, registration = Instruction.objects.get(), world.pending()
    assert f"KDPW_CCP gave instruction {instruction} to send 1,000 of {BOND} to SOMEBODY ELSE 123" in told("0901")
    story.evening(fund, "2025-07-02")
    with at("2025-07-03 09:00"):
        forged = banking.entry(900_000, world.owed(fund, "0901"), day="2025-07-03")
        assert upload(desk, "bank", banking.camt(forged, notification=True), "home-made.xml").state == "loaded"
        with refused("waits until KDPW_CCP has approved the securities account"):
            withdrawals.release(instruction, by=operator())
        with refused("someone else must decide"):
            approvals.approve(registration, by=operator())
        world.approve(registration)
        world.done(desk, "instructions-release", chosen=instruction.pk)
        assert Instruction.objects.get().state == "pending"
        page = seen_by_approver(signed_in)
        assert "900,000.00 PLN SOMEBODY ELSE 123" in page
        assert "uploaded by hand" in page and "home-made.xml, sent by operations 1" in page
        world.load("bank", banking.camt(forged, first="2025-07-03"))
        assert "uploaded by hand" not in seen_by_approver(signed_in)
        world.approve(world.pending())
        assert Instruction.objects.get().state == "released"


def test_the_approver_of_a_batch_is_told_of_a_file_uploaded_by_hand(fund, desk, signed_in):
    upload(desk, "bank", banking.camt(banking.entry(700, steps.margin(700)), notification=True), "home-made.xml")
    steps.margin(-500, "K2")
    world.done(desk, "batch-new", day="2025-07-02", currency="PLN")
    assert "home-made.xml" in seen_by_approver(signed_in)


def test_a_members_withdrawal_to_another_account_waits_and_is_cancelled_if_that_is_refused(fund):
    """Story 38."""
    assert withdraw_by_api(api(world.member_user("0901")), "ANY TEXT").status_code == 201
    story.evening(fund, "2025-07-02")
    story.pay(fund, "0901", 90_000, "2025-07-03 08:00")
    with refused("approved the securities account"):
        story.release(Instruction.objects.get(), "2025-07-03 09:00")
    approvals.reject(world.pending(), by=operator(), comment="Not theirs.")
    assert Instruction.objects.get().state == "cancelled"


def test_an_account_that_is_removed_stops_what_was_released_to_it(fund):
    instruction = story.withdraw(fund, 100, "2025-07-02 10:00")
    story.evening(fund, "2025-07-02")
    story.pay(fund, "0901", 90_000, "2025-07-03 08:00")
    story.release(instruction, "2025-07-03 09:00")
    with at("2025-07-03 09:30"):
        assert withdrawals.stopped(instruction) == ""
        steps.undo(securities_accounts.REMOVAL, SecuritiesAccount.objects.get())
        assert "securities account" in withdrawals.stopped(instruction)


def test_a_token_or_a_user_that_may_only_read_instructs_nothing(fund, signed_in):
    """Story 38."""
    user = world.member_user("0901")
    fetching = api(user, read_only=True)
    assert (fetching.get(reverse("api:statements")).status_code, withdraw_by_api(fetching).status_code) == (200, 403)
    earlier = api(user)
    users.change(user, name=user.name, role=user.role, is_active=True, read_only=True, by=world.user("administrator"))
    browser, code = signed_in(user), membership(fund, "0901").pk
    assert reverse("withdraw", args=[code]) not in browser.get(reverse("membership", args=[code])).content.decode()
    assert world.send(browser, "withdraw", code, asset=BOND, quantity="1").status_code == 403
    assert (withdraw_by_api(earlier).status_code, Instruction.objects.count()) == (403, 0)


def test_a_members_own_second_approver(fund, signed_in):
    """Story 38."""
    member, user = membership(fund, "0901").member, world.member_user("0901")
    first = signed_in(user)
    assert "needs two users" in world.text(world.send(first, "second-approver", member.pk))
    colleague, stranger = signed_in(world.user("member", 2, "0901")), signed_in(world.member_user("0902"))
    world.done(first, "second-approver", member.pk)
    assert (withdraw_by_api(api(user)).status_code, Instruction.objects.count()) == (202, 0)
    asked = world.pending()
    assert Email.objects.filter(key=f"request {asked.pk}").get().to == "member0901-2@example.org"
    assert stranger.get(asked.get_absolute_url()).status_code == 404
    for outsider in (user, world.member_user("0902"), operator()):
        assert approvals.obstacle(asked, outsider)
    assert "With this change Call 90,000.00 PLN" in world.text(colleague.get(asked.get_absolute_url()))
    colleague.post(reverse("approve", args=[asked.pk]))
    assert Instruction.objects.get().user == user
    world.done(first, "second-approver", member.pk)
    assert membership(fund, "0901").member.second_approver
    colleague.post(reverse("approve", args=[world.pending().pk]))
    assert not membership(fund, "0901").member.second_approver


def test_a_suspension_waits_for_a_second_person(fund, desk):
    """Story 39."""
    world.done(desk, "membership-suspend", membership(fund, "0902").pk, day="2025-07-02", reason="Its licence.")
    assert (Suspension.objects.count(), "suspended" in told("0902")) == (0, False)
    world.approve(world.pending())
    assert (Suspension.objects.count(), "suspended" in told("0902")) == (1, True)


def test_a_doubled_haircut_shows_the_call_that_it_makes(fund, desk, signed_in):
    """Story 39. Bonds of 1,000,000 count for 800,000 instead of 900,000."""
    world.insist(desk, "market-entry", "haircuts", date="2025-07-02", asset=BOND, haircut_percent="20")
    page = seen_by_approver(signed_in)
    assert "jumps from 10% to 20%" in page and "Call 100,000.00 PLN" in page
    assert steps.next_run()["0901"] == (4_500_000, 0)
    world.approve(world.pending())
    assert steps.next_run()["0901"] == (4_500_000, 100_000)


def test_an_exit_shows_who_leaves_the_run_and_who_pays_for_it(fund, desk, signed_in):
    world.done(desk, "membership-exit", membership(fund, "0902").pk, last_day="2025-07-31", whole="on")
    page = seen_by_approver(signed_in)
    assert "the run for 1 Aug 2025" in page and "Not in the run" in page and "Call 1,500,000.00 PLN" in page


@pytest.mark.parametrize(
    ("kind", "content", "state"),
    [
        ("prices", f"{PRICES}2025-07-02,{BOND},91", "loaded"),
        ("prices", f"{PRICES}2025-07-01,{BOND},99", "awaiting"),
        ("fx", "date,currency,rate\n2025-07-02,EUR,4.01", "loaded"),
        ("fx", "date,currency,rate\n2025-07-01,EUR,4.01", "awaiting"),
        ("stress", f"{STRESS}2025-07-02,OTC,0901,A,own,1,0", "loaded"),
        ("stress", f"{STRESS}2025-07-01,OTC,0901,A,own,1,0", "awaiting"),
        ("haircuts", f"date,asset,haircut_percent\n2025-07-02,{BOND},10", "loaded"),
        ("haircuts", f"date,asset,haircut_percent\n2025-07-02,{BOND},11", "awaiting"),
        (
            "members",
            f"fund,member,lei,name,country,start_date\nOTC,0960,{world.lei('0960')},New,PL,2025-07-02",
            "loaded",
        ),
        (
            "members",
            f"fund,member,lei,name,country,start_date,end_date\nOTC,0901,{world.lei('0901')},Example 0901 S.A.,PL,2025-01-02,2025-07-31",
            "awaiting",
        ),
        (
            "members",
            f"fund,member,lei,name,country,start_date\nLENDING,0901,{world.lei('0901')},Example 0901 S.A.,PL,2025-07-02",
            "awaiting",
        ),
        (
            "instruments",
            f"isin,name,issuer_country,currency,nominal,maturity\n{BOND},Bond,PL,PLN,100,2035-07-25",
            "awaiting",
        ),
        ("fund-values", "date,fund,value\n2025-05-30,OTC,1", "awaiting"),
    ],
)
def test_an_upload_needs_approval_by_its_effect_and_a_trusted_feed_never(fund, desk, kind, content, state):
    assert upload(desk, kind, content).state == state
    assert Request.objects.filter(state="pending").count() == (state == "awaiting")
    fed = uploads.deliver(
        kind=kinds.named(kind), name="fed.csv", data=f"{content}\n".encode(), options=Options(), by=None
    )
    assert fed.state == "loaded"


def test_first_prices_that_another_file_overtakes_before_they_are_loaded_need_approval(fund, desk):
    first = uploads.receive(
        kind=kinds.named("prices"),
        name="p.csv",
        data=f"{PRICES}2025-07-02,{BOND},99".encode(),
        options=Options(),
        by=operator(),
    )
    Load.objects.filter(pk=first.pk).update(channel="page")
    uploads.check(load_id=first.pk, by=operator())
    world.price("2025-07-02")
    desk.post(reverse("load-commit", args=[first.pk]))
    first.refresh_from_db()
    assert (first.state, steps.next_run()["0901"]) == ("awaiting", (4_500_000, 0))


def test_a_deactivated_users_tokens_stay_dead(fund):
    """Story 44."""
    user, admin = world.member_user("0901"), world.user("administrator")
    client = api(user)
    for is_active in (False, True):
        users.change(user, name=user.name, role=user.role, is_active=is_active, by=admin)
        assert client.get(reverse("api:statements")).status_code == 401


def test_the_tokens_of_a_user_who_was_deactivated_with_them_do_not_come_back(fund):
    user = world.member_user("0901")
    tokens.create(user, "Old")
    User.objects.filter(pk=user.pk).update(is_active=False)
    user.refresh_from_db()
    users.change(user, name=user.name, role=user.role, is_active=True, by=world.user("administrator"))
    assert Token.objects.get().revoked


def test_new_operators_and_board_users_are_announced(fund, desk, signed_in):
    """Story 45."""
    board, auditor, admin = world.user("board"), world.user("auditor"), signed_in("administrator")
    world.done(admin, "user-invite", name="New operator", email="new@example.org", role="operations", language="en")
    announced = Email.objects.filter(subject="A new user can request and approve")
    assert sorted(announced.values_list("to", flat=True)) == [board.email, operator(1).email, operator(2).email]
    assert "New user: New operator, new@example.org" in world.text(desk.get("/"))
    world.done(admin, "user-change", auditor.pk, name=auditor.name, role="board", is_active="on")
    assert announced.filter(body__contains=auditor.email).count() == 4


def test_cash_from_a_strangers_account_is_matched_by_its_amount_only_with_a_second_person(fund, desk):
    owed = steps.margin(700)
    banking.load(banking.entry(700, "No reference", payer=banking.iban(777)))
    world.done(desk, "bank-accept", BankEntry.objects.get().pk, proposal=owed.reference)
    assert steps.owing() == {("0901", "margin"): 700}
    world.approve(world.pending())
    assert steps.owing() == {}


def test_an_operators_new_token_is_no_trusted_feed_until_a_second_person_says_so(fund, desk):
    page = world.text(desk.post(reverse("token-new"), {"name": "Mine"}))
    client = Client(headers={"Authorization": f"Bearer {re.search('fa_[^ ]+', page)[0]}"})

    def send(haircut):
        file = SimpleUploadedFile("h.csv", f"date,asset,haircut_percent\n2025-07-02,{BOND},{haircut}\n".encode())
        return client.post(
            reverse("api:upload", args=["haircuts"]), {"file": file}, headers={"Idempotency-Key": haircut}
        ).status_code

    assert (send("11"), steps.next_run()["0901"]) == (202, (4_500_000, 0))
    world.agreed(desk, "token-trust", Token.objects.get().pk)
    assert (send("12"), steps.next_run()["0901"]) == (201, (4_500_000, 20_000))


def test_cancelling_a_released_withdrawal_takes_two(fund, desk):
    instruction = story.withdraw(fund, 100, "2025-07-02 10:00")
    story.evening(fund, "2025-07-02")
    story.pay(fund, "0901", 90_000, "2025-07-03 08:00")
    story.release(instruction, "2025-07-03 09:00")
    with at("2025-07-03 09:30"):
        world.done(desk, "instruction-cancel", instruction.pk, reason="Stopped.")
        assert Instruction.objects.get().state == "released"
        world.approve(world.pending())
        assert Instruction.objects.get().state == "cancelled"


def test_cancelling_an_instruction_drops_the_request_for_its_account(fund, desk):
    world.done(desk, "withdraw", membership(fund, "0901").pk, asset=BOND, quantity="1", account="MISTYPED")
    world.done(desk, "instruction-cancel", Instruction.objects.get().pk)
    assert Request.objects.get().state == "withdrawn"


def test_the_request_of_a_user_who_has_been_deactivated_is_not_carried_out(fund, desk):
    world.done(desk, "membership-suspend", membership(fund, "0902").pk, day="2025-07-02", reason="Spite.")
    User.objects.filter(pk=operator().pk).update(is_active=False)
    with refused("has been deactivated"):
        world.approve(world.pending())
