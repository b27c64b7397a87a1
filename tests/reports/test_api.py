"""The API, as a member's system and as KDPW_CCP's own."""

import hashlib
import re

import pytest
from django.contrib.staticfiles import finders
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import reverse

from backoffice.models import AuditEvent, Load, Token
from contributions.models import Instruction, Line
from tests import world
from tests.money.conftest import EXPOSURES
from tests.reports.reading import api, page, pdf_text
from tests.world import BOND, d, done


@pytest.fixture
def member(morning):
    return api(world.member_user("0901"))


def items(client, path, **query):
    return client.get(f"/api/v1/{path}", query).json()["items"]


def test_a_token_is_shown_once_stored_hashed_and_revocable(morning, signed_in):
    browser = signed_in(world.member_user("0901"))
    secret = re.search(r"fa_[\w-]{40,}", world.text(browser.post(reverse("token-new"), {"name": "Treasury"})))[0]
    token, system = Token.objects.get(), Client(headers={"Authorization": f"Bearer {secret}"})
    assert token.digest == hashlib.sha256(secret.encode()).hexdigest()
    assert secret not in f"{[*Token.objects.values(), *AuditEvent.objects.values()]} {page(browser, 'profile')}"
    assert system.get("/api/v1/holdings").status_code == 200
    assert system.get("/statements/").status_code == 302
    assert browser.get("/api/v1/holdings").status_code == 401
    assert signed_in(world.member_user("0902")).post(reverse("token-revoke", args=[token.pk])).status_code == 404
    done(browser, "token-revoke", token.pk)
    assert system.get("/api/v1/holdings").status_code == 401


def test_a_token_stops_with_its_user(member):
    user = world.member_user("0901")
    user.is_active = False
    user.save()
    assert member.get("/api/v1/holdings").status_code == 401


def test_a_member_reads_its_own_figures_only(member):
    [statement], [holding], [call] = (items(member, path) for path in ("statements", "holdings", "obligations"))
    assert [statement[name] for name in ("required", "paid_in", "adjustment")] == [
        "22500000.00",
        "20000000.00",
        "2500000.00",
    ]
    assert (holding["member"], holding["asset"], d(holding["quantity"])) == ("0901", "PLN", 20_000_000)
    assert (call["reference"], call["outstanding"]) == (world.owed("OTC", "0901").reference, "2500000.00")
    assert d(member.get(f"/api/v1/statements/{statement['id']}").json()["holdings"][0]["counted"]) == 20_000_000
    assert "2,500,000.00" in pdf_text(member.get(f"/api/v1/statements/{statement['id']}/pdf"))
    other = Line.objects.get(membership__code="0902").pk
    for path, status in {f"statements/{other}": 404, f"statements/{other}/csv": 404, "runs": 403}.items():
        assert member.get(f"/api/v1/{path}").status_code == status
    assert len(items(api(world.user("auditor")), "statements")) == 2


def test_paging_and_filters(member):
    for day in ("2025-07-02", "2025-07-03"):
        world.run("OTC", day, EXPOSURES)
    found = member.get("/api/v1/statements", {"limit": 2, "offset": 1}).json()
    assert (found["count"], [each["date"] for each in found["items"]]) == (3, ["2025-07-02", "2025-07-01"])
    assert len(items(member, "statements", since="2025-07-02", until="2025-07-02", fund="OTC")) == 1
    assert len(items(member, "obligations", unsettled="true")) == 1
    for wrong in ({"limit": 0}, {"limit": 1001}, {"offset": -1}, {"since": "yesterday"}, {"fund": "\x00"}):
        assert member.get("/api/v1/statements", wrong).status_code == 422


def test_the_rate_limit_is_for_each_token_and_minute(member, settings):
    settings.API_REQUESTS_A_MINUTE = 2
    answers = [member.get("/api/v1/holdings") for _ in range(3)]
    assert [each.status_code for each in answers] == [200, 200, 429]
    assert answers[-1]["Retry-After"] == "60"
    assert api(world.member_user("0902")).get("/api/v1/holdings").status_code == 200
    with world.at("2025-07-02 08:01"):
        assert member.get("/api/v1/holdings").status_code == 200


def test_a_withdrawal_is_instructed_once_for_each_key(member):
    world.bond()
    for code in EXPOSURES:
        world.move("OTC", code, BOND, 100, "2025-07-02 07:00")

    def withdraw(key, client=member, **changed):
        body = {"fund": "OTC", "member": "0901", "asset": BOND, "quantity": "60", "account": "A1"} | changed
        return client.post("/api/v1/withdrawals", body, "application/json", headers={"Idempotency-Key": key})

    first, again = withdraw("k1"), withdraw("k1", quantity="60.00")
    assert (first.status_code, again.status_code, again.json()) == (201, 201, first.json())
    assert (d(first.json()["quantity"]), first.json()["due"]) == (-60, "2025-07-03")
    assert withdraw("k1", quantity="10").status_code == 409
    assert "Only 40 of" in withdraw("k2").json()["detail"]
    assert withdraw("k2", member="0902").status_code == 404
    assert withdraw("", quantity="1").status_code == 422
    for wrong in ({"quantity": "-1"}, {"quantity": "0.5"}, {"quantity": "NaN"}, {"asset": "PLN"}, {"asset": "XXX"}):
        assert withdraw("k2", **wrong).status_code == 422
    assert Instruction.objects.count() == 1
    assert withdraw("k2", quantity="40").status_code == 201
    assert withdraw("k1", api(world.member_user("0902")), member="0902").status_code == 201
    assert len(items(member, "instructions")) == 2


def test_systems_upload_files_and_read_what_a_run_waits_for(member):
    system, stress = api(world.user("operations")), world.stress_file("OTC", "2025-07-02", EXPOSURES)

    def upload(kind, content, key, client=system):
        file = SimpleUploadedFile("input.csv", content.encode())
        return client.post(f"/api/v1/files/{kind}", {"file": file}, headers={"Idempotency-Key": key})

    def status():
        with world.at("2025-07-02 18:30"):
            return next(each for each in system.get("/api/v1/runs/status").json() if each["fund"] == "OTC")

    assert (status()["last_run"], status()["next_run"], len(status()["waiting_for"])) == ("2025-07-01", "2025-07-02", 1)
    assert upload("stress", stress, "a", member).status_code == 403
    refused = upload("stress", stress.replace("30000000", "much"), "a")
    assert (refused.status_code, refused.json()["problems"][0]["row"]) == (422, 2)
    first, loads = upload("stress", stress, "b"), Load.objects.count()
    assert (first.status_code, first.json()["state"], first.json()["rows"]) == (201, "loaded", 2)
    assert upload("stress", stress, "b").json() == first.json() and Load.objects.count() == loads
    assert upload("prices", stress, "b").status_code == 409
    assert upload("nothing", stress, "c").status_code == upload("stress", "", "d").status_code == 422
    assert status()["waiting_for"] == []
    assert [each["calls"] for each in items(system, "runs")] == ["2500000.00"]

    waiting = upload("movements", "reference,time,fund,member,asset,quantity\nM,2025-07-02 07:00,OTC,0901,PLN,5\n", "e")
    assert waiting.status_code == 202 and world.held("OTC", "0901") == {"PLN": 20_000_000}
    world.approve(world.pending())
    assert system.get(f"/api/v1/files/{waiting.json()['id']}/state").json()["state"] == "loaded"


def test_the_documentation_is_served_from_here(db, client):
    assets = re.findall(r'(?:src|href)="([^"]+)"', client.get("/api/v1/docs").content.decode())
    assert assets and all(each.startswith("/static/") and finders.find(each[len("/static/") :]) for each in assets)
    assert "/api/v1/withdrawals" in client.get("/api/v1/openapi.json").json()["paths"]
