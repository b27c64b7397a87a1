"""From a figure to its source, the checks of the books, and the API's additions."""

import io
import re
import zipfile
from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from backoffice import jobs
from backoffice.models import Job, Load, StoredFile
from backoffice.phrases import phrase
from backoffice.ui.cells import bare
from collateral.models import Entry
from contributions.models import BankEntry, Instruction, StressDay
from fundadmin import full_check, verification
from participants import notices
from participants.models import Member, Notice
from reports.models import Verification
from tests import world
from tests.lifecycle import story
from tests.lifecycle.test_takeovers import take_over, two_portfolios
from tests.money import banking
from tests.money.conftest import EXPOSURES, morning  # noqa: F401
from tests.reports.reading import api, block, csv_rows, get, page
from tests.world import BOND, d
from waterfall import cases

in_the_morning = pytest.mark.usefixtures("morning")

STRESS = """date,fund,member,portfolio,kind,scenario,stress_loss,initial_margin,mark_to_market
2025-07-02,{fund},0902,THEIRS,own,UP,7777777,0,0
2025-07-02,{fund},0902,THEIRS,own,DOWN,7777777,0,0
2025-07-02,{fund},0901,HOUSE,own,UP,9000000,1000000,500
2025-07-02,{fund},0901,HOUSE,own,DOWN,2000000,1000000,500
2025-07-02,{fund},0901,CLIENTS,client,UP,100,400,0
2025-07-02,{fund},0901,CLIENTS,client,DOWN,600,400,0
2025-07-02,{fund},0901,HOUSE,own,UP,9000000,1000000,500
"""


def links(response):
    return set(re.findall(r'<a [^>]*href="([^"]*)"', response.content.decode()))


def cells(response, title):
    return [[getattr(bare(cell), "value", bare(cell)) for cell in row] for row in block(response, title).rows]


def last_file(kind):
    return Load.objects.filter(kind=kind).latest("id").get_absolute_url()


@pytest.mark.parametrize(
    ("key", "event", "name"),
    [
        ("movement:T/7~2", "movement", "T/7"),
        ("instruction:W000003~2", "withdrawal", "Withdrawal W000003"),
        ("sale:14", "sale", "Sale in a default, entry 1234"),
        ("set-off:RF12C00000001/5", "set_off", "Set-off RF12C00000001"),
        ("reversal:9/file", "movement", "Reversal, entry 1234"),
    ],
)
def test_an_entry_has_a_name(key, event, name):
    assert Entry(pk=1234, key=key, event=event).name == name


@in_the_morning
def test_a_payment_leads_to_the_bank_the_call_and_the_file_and_the_log_finds_it(signed_in):
    call, batch, auditor = world.owed("OTC", "0901"), banking.batch(), signed_in("auditor")
    banking.settle(batch)
    entry, payment = call.settlements.get().entry, banking.payment("0901")
    shown = get(auditor, "entry", entry.pk)
    line = BankEntry.objects.get(amount=2_500_000)
    assert {each.get_absolute_url() for each in (call, line, line.load, batch)} <= links(shown)
    assert f"Payment {payment}" in world.text(shown)
    assert last_file("movements") in links(get(auditor, "entry", Entry.objects.get(key="movement:T2").pk))
    for text in (world.text(shown), page(auditor, "register")):
        assert "bank:" not in text and "2025, 00:00" not in text
    assert not re.search(r"bank:\d", page(auditor, "audit"))
    assert entry.get_absolute_url() in links(get(auditor, "register", q=payment.reference))
    assert any(entry.key in row for row in csv_rows(get(auditor, "register", export="csv")))

    def logged(reference):
        return {row[2] for row in get(auditor, "audit", q=reference).context["grid"].rows}

    assert {"Run published", "Batch sent", "Entry booked"} <= logged(call.reference.lower())
    assert {"Batch prepared", "Entry booked"} <= logged(payment.reference)


@pytest.mark.parametrize(
    ("fund", "house", "clients", "down"), [("CLEARING", 8_000_500, -300, 1_000_700), ("OTC", 8_000_000, 0, 1_000_200)]
)
@in_the_morning
def test_an_exposure_opens_down_to_the_rows_that_the_run_read(signed_in, fund, house, clients, down):
    if fund != "OTC":
        world.members(fund, "0901", "0902", start="2025-07-02")
    world.load("stress", STRESS.format(fund=fund))
    file, line = last_file("stress"), world.line(world.run(fund, "2025-07-02"), "0901")
    world.stress(fund, "2025-07-02", EXPOSURES)
    auditor, member = signed_in("auditor"), signed_in(world.member_user("0901"))
    assert reverse("exposure", args=[line.pk]) in links(get(member, "explanation", line.pk))
    for client in (auditor, member):
        days, scenarios, portfolios = (
            get(client, "exposure", line.pk, **query)
            for query in ({}, {"day": "2025-07-02"}, {"day": "2025-07-02", "scenario": "UP"})
        )
        assert cells(days, "Day by day")[0][1:3] == [house + clients, "UP"]
        assert cells(scenarios, "Scenarios") == [["UP", house + clients], ["DOWN", down]]
        rows = cells(portfolios, "Portfolios")
        assert [row[:2] for row in rows] == [["HOUSE", house], ["CLIENTS", clients]]
        assert ([row[-1] for row in rows] == ["4", "6"]) == (client is auditor)
        for each in (days, scenarios, portfolios):
            assert (file in links(each)) == ("stress.csv" in world.text(each)) == (client is auditor)
            assert not re.search("THEIRS|7,777,777|do not add up", world.text(each))
    address = reverse("exposure", args=[line.pk])
    assert signed_in(world.member_user("0902")).get(address).status_code == 404
    for wrong in ({"day": "soon"}, {"day": "2025-07-03"}, {"day": "2025-07-02", "scenario": "\0"}):
        assert member.get(address, wrong).status_code == 404


@pytest.mark.parametrize(("names", "moved"), [(["B"], 2_000_000), ([], 6_000_000)])
def test_an_acquirer_sees_what_it_took_over_only_as_a_sum(signed_in, names, moved):
    fund = story.opening("lending-2022")
    two_portfolios(fund, "2025-06-27")
    take_over(fund, "0901", "0902", "2025-06-30 10:00", *names)
    line = world.line(story.evening(fund, "2025-06-30", {"0902": 4_000_000}), "0902")
    shown = get(signed_in(world.member_user("0902")), "exposure", line.pk, day="2025-06-27", scenario="BASE")
    rows = [row[:2] for row in cells(shown, "Portfolios")]
    assert rows == [["C", 2_000_000], ["Portfolios that changed hands in a takeover", moved]]
    assert not re.search("0901|do not add up", world.text(shown))


@in_the_morning
def test_a_use_in_a_default_leads_to_its_case(signed_in):
    operator, member = world.user("operations"), world.membership("OTC", "0902").member
    opening = {"day": date(2025, 7, 2), "funds": ["OTC"], "reason": "It failed.", "by": operator}
    case = world.approve(cases.request_opening(member=member, **opening))
    world.approve(cases.LOSS.request(case.parts.get(), by=operator, amount=d(1000), purpose="price", memo="Loss"))
    shown = get(signed_in("auditor"), "entry", Entry.objects.filter(event="use").latest("id").pk)
    assert block(shown, "Booked in a default").rows[0][1].url == case.get_absolute_url()
    assert "default:" not in world.text(shown)


@in_the_morning
def test_a_run_keeps_pointing_to_the_files_that_it_read(signed_in):
    world.bond(currency="EUR")
    files = {last_file("haircuts")}
    world.euro("2025-07-02")
    world.price("2025-07-02", "101")
    world.move("OTC", "0901", BOND, 100, "2025-07-02 07:00")
    files |= {last_file("prices"), last_file("fx")}
    run = world.run("OTC", "2025-07-02", EXPOSURES)
    with world.at("2025-07-02 20:00"):
        world.price("2025-07-02", "102")
    auditor, pk = signed_in("auditor"), world.line(run, "0901").pk
    inputs = get(auditor, "run-inputs", run.pk)
    assert files | {each.load.get_absolute_url() for each in StressDay.objects.all()} <= links(inputs)
    assert last_file("prices") not in links(inputs) and "Replaced since this run" in world.text(inputs)
    assert files <= links(get(auditor, "explanation", pk))
    own = links(get(signed_in(world.member_user("0901")), "explanation", pk))
    assert "/haircuts/?day=2025-07-02" in own and not any(each.startswith("/files/") for each in own)


@in_the_morning
def test_an_auditor_checks_the_books_in_the_browser(signed_in, settings, monkeypatch):
    full_check.register()
    auditor, board, start = signed_in("auditor"), signed_in("board"), reverse("verification-start")
    assert board.post(start).status_code == 403 and "Check everything now" not in page(board, "verification")
    assert "Check everything now" in page(auditor, "verification")
    assert "Latest full check No differences" in world.text(auditor.post(start, follow=True))

    StoredFile.objects.create(sha256="0" * 64, size=1, packed=b"spoilt")
    settings.JOBS_INLINE = False
    monkeypatch.setattr(jobs.broker, "nudge", lambda *args: None)
    auditor.post(start)
    waiting = world.text(auditor.post(start, follow=True))
    assert "Waiting for the worker" in waiting and "Check everything now" not in waiting
    settings.JOBS_INLINE = True
    jobs.run(Job.objects.get(state="waiting").pk)
    with world.at("2025-07-02 09:00"):
        verification.check_new()
    assert Verification.objects.count() == 3
    assert re.search("Latest full check 1 difference .* was altered", page(board, "verification"))


@in_the_morning
def test_the_api_answers_what_it_does_not_know_in_json_and_filters_by_day():
    member = api(world.member_user("0901"))
    lists = ("statements", "holdings", "obligations", "instructions")
    for path in ("v1/", "v1/nothing", "v2/holdings", *(f"v1/{each}?fund=NONE" for each in lists)):
        answer = member.get(f"/api/{path}")
        assert answer.status_code == 404 and answer.json()["detail"]
    assert member.post("/api/v1/nothing").status_code == 404

    def count(path, **query):
        return member.get(f"/api/v1/{path}", query).json()["count"]

    assert count("obligations", fund="otc", since="2025-07-02", until="2025-07-02", issued_until="2025-07-01") == 1
    for query in (
        {"since": "2025-07-03"},
        {"until": "2025-07-01"},
        {"issued_since": "2025-07-02"},
        {"fund": "LENDING"},
    ):
        assert count("obligations", **query) == 0
    notices.tell(Member.objects.all(), phrase("From {day}.", day=date(2025, 7, 1)))
    told = member.get("/api/v1/notices").json()["items"]
    assert {each["lei"] for each in told} == {world.lei("0901")} and len(told) < Notice.objects.count()
    assert "2025-07-01" in told[0]["text"] and count("notices", since="2025-07-03") == 0


@in_the_morning
def test_a_deposit_is_instructed_once_for_each_key():
    member = api(world.member_user("0901"))

    def deposit(key, **changed):
        body = {"fund": "OTC", "member": "0901", "asset": "PLN", "quantity": "1000"} | changed
        return member.post("/api/v1/deposits", body, "application/json", headers={"Idempotency-Key": key})

    first = deposit("a")
    assert (first.status_code, deposit("a").json()) == (201, first.json())
    assert (first.json()["number"], d(first.json()["quantity"])) == (f"D{Instruction.objects.get().pk:06d}", 1000)
    assert (deposit("a", quantity="5").status_code, deposit("b", member="0902").status_code) == (409, 404)
    for wrong in ({"quantity": "0"}, {"asset": "XXX"}, {"quantity": "225000000"}):
        assert deposit("b", **wrong).status_code == 422
    Member.objects.update(second_approver=True)
    world.user("member", 2, "0901")
    assert deposit("b", quantity="225000000", confirmed=True).status_code == 202
    assert Instruction.objects.count() == 1


@pytest.mark.parametrize("zipped", [False, True])
@in_the_morning
def test_several_files_load_together_or_not_at_all(zipped):
    system = api(world.user("operations"))

    def upload(key, rate):
        files = {
            "stress.csv": world.stress_file("OTC", "2025-07-02", EXPOSURES).encode(),
            "fx.csv": f"date,currency,rate\n2025-07-02,EUR,{rate}\n".encode(),
        }
        if zipped:
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
                for name, content in files.items():
                    archive.writestr(zipfile.ZipInfo(name), content)
            files = {"evening.zip": packed.getvalue()}
        sent = [SimpleUploadedFile(name, content) for name, content in files.items()]
        return system.post("/api/v1/files/any", {"file": sent}, headers={"Idempotency-Key": key})

    assert upload("a", "much").status_code == 422 and StressDay.objects.count() == 1
    loaded = upload("b", "4.25")
    assert (loaded.status_code, loaded.json()["state"], StressDay.objects.count()) == (201, "loaded", 2)
    assert {each.kind for each in Load.objects.filter(bundle=loaded.json()["id"])} == {"stress", "fx"}
    assert upload("b", "4.25").json() == loaded.json()
