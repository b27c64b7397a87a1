"""Nobody acts alone or unseen."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, connection, transaction
from django.urls import reverse

from backoffice import approvals
from backoffice.errors import Refusal
from backoffice.models import AuditEvent, Load, Request
from collateral import balances
from collateral.models import Entry
from funds.models import Resolution
from participants import bank_accounts
from tests import world
from tests.world import done, send, text


@pytest.fixture
def operator(signed_in):
    world.members("OTC", "0901")
    return signed_in("operations")


def held():
    return balances.held([world.membership("OTC", "0901")])


def posting(quantity="1 000,50"):
    membership = world.membership("OTC", "0901").pk
    return {
        "membership": membership,
        "asset": "PLN",
        "quantity": quantity,
        "time": "2025-07-01 09:00",
        "reference": "R1",
        "memo": "Advice",
    }


def upload(operator, kind, content):
    done(operator, "upload", kind=kind, file=SimpleUploadedFile("file.csv", content.encode()))
    done(operator, "load-commit", Load.objects.latest("id").pk)


def test_a_posting_and_its_reversal_each_wait_for_a_second_person(operator, signed_in):
    done(operator, "posting", **posting())
    done(operator, "approve", world.pending().pk)
    assert held() == {}
    done(signed_in(world.user("operations", 2)), "approve", world.pending().pk)
    assert held() == {"PLN": world.d("1000.50")}
    entry = Entry.objects.get()
    done(operator, "reversal", entry.pk, memo="Wrong member", backdated="on")
    assert held() != {}
    assert world.approve(world.pending()).reverses == entry
    assert held() == {}
    assert "already been reversed" in text(send(operator, "reversal", entry.pk, memo="Again"))


def test_a_request_that_cannot_succeed_is_refused_at_once(operator):
    assert "below zero" in text(send(operator, "posting", **posting("-5")))
    assert not Request.objects.exists()


def test_the_database_refuses_self_approval(operator):
    done(operator, "posting", **posting())
    with pytest.raises(DatabaseError), transaction.atomic():
        Request.objects.update(state="approved", decided_by=world.user("operations"))


def test_uploaded_movements_wait_and_a_rejection_drops_them(operator):
    content = "reference,time,fund,member,asset,quantity\nU1,2025-07-01 09:00,OTC,0901,PLN,70\n"
    upload(operator, "movements", content)
    approvals.reject(world.pending(), by=world.user("operations", 2), comment="No")
    assert (held(), Load.objects.latest("id").state) == ({}, "discarded")
    upload(operator, "movements", content)
    assert "Net change of PLN in OTC 70.00 PLN" in text(operator.get(world.pending().get_absolute_url()))
    world.approve(world.pending())
    assert held() == {"PLN": 70}


def test_uploaded_resolutions_wait_for_the_board(operator):
    upload(
        operator,
        "resolutions",
        "number,adopted,fund,parameter,value,valid_from\n1,2025-01-02,OTC,multiplier,2,2025-01-02\n",
    )
    with pytest.raises(Refusal, match="role"):
        world.approve(world.pending())
    assert not Resolution.objects.exists()
    world.approve(world.pending(), "board")
    assert Resolution.objects.get().state == "adopted"


def test_a_bank_account_is_checked_approved_and_logged_before_and_after(operator):
    member = world.membership("OTC", "0901").member
    assert "not a valid IBAN" in text(
        send(operator, "bank-account", member=member.pk, currency="PLN", iban="PL61109010140000071219812875")
    )
    for iban in ("61 1090 1014 0000 0712 1981 2874", "DE89370400440532013000"):
        done(operator, "bank-account", member=member.pk, currency="PLN", iban=iban)
        world.approve(world.pending())
    assert bank_accounts.current(member, "PLN").iban == "DE89370400440532013000"
    assert "PL61109010140000071219812874 → DE89370400440532013000" in text(operator.get(member.get_absolute_url()))


def test_two_people_approving_at_once_apply_a_request_once(transactional_db, operator):
    done(operator, "bank-account", currency="PLN", iban="DE89370400440532013000")
    pk, barrier = world.pending().pk, threading.Barrier(2)

    def approve(user):
        try:
            request = Request.objects.get(pk=pk)
            barrier.wait()
            approvals.approve(request, by=user)
            return "applied"
        except Refusal:
            return "refused"
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        outcomes = sorted(pool.map(approve, [world.user("operations", 2), world.user("operations", 3)]))
    assert outcomes == ["applied", "refused"]
    assert AuditEvent.objects.filter(action="Bank account registered").count() == 1


def test_the_audit_log_is_searchable_and_unchangeable(operator):
    done(operator, "posting", **posting())
    assert "Approval requested" in text(operator.get(reverse("audit"), {"q": "Advice"})).split("Details")[1]
    for change in (lambda: AuditEvent.objects.update(action="x"), lambda: AuditEvent.objects.all().delete()):
        with pytest.raises(DatabaseError), transaction.atomic():
            change()
