"""What the Board, members and a supervisor see. The fund is 6,000,000, against exposures of 6,000,000 and 2,000,000."""

import csv
import hashlib
import io
import json
import zipfile

import openpyxl
import pytest
from django.urls import reverse
from pypdf import PdfReader

from backoffice import tokens
from backoffice.intake import kinds, uploads
from backoffice.intake.columns import Options
from backoffice.models import AuditEvent, Email, Load
from backoffice.phrases import say
from backoffice.ui.blocks import Doubts
from contributions.lifecycle import takeovers
from funds import lookup, resolutions
from funds.models import Decision, Resolution
from oversight import ahead, capital, cover, trials
from oversight.models import CapitalNotice
from participants.models import Member
from reports import periodic
from reports.models import Disclosure
from tests import world
from tests.defaults.desk import Desk
from tests.lifecycle import story
from tests.lifecycle.story import day
from tests.mending import steps
from tests.oversight.test_figures import MEMBERS
from tests.world import BOND, at, lei

pytestmark = pytest.mark.django_db


@pytest.fixture
def otc():
    story.evening(story.opening("otc-2019"), "2025-06-30")
    with at("2025-07-01 10:00"):
        yield lookup.fund_named("OTC")


def page(client, name, *args, **query):
    return world.text(client.get(reverse(name, args=args), query))


def pdf_text(response):
    return " ".join(" ".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(response.content)).pages).split())


def draft(fund, parameter, value, since="2025-07-01"):
    by = world.user("board")
    made = resolutions.save_draft(None, number="9", title="Less", adopted=day("2025-07-01"), legal_basis="§8", by=by)
    resolutions.decide(made, [Decision(fund=fund, parameter=parameter, value=value, valid_from=day(since))], by=by)
    return made


def test_a_shortfall_reaches_the_board_once_with_the_least_multiplier_that_cures_it(otc, signed_in):
    board, staff = signed_in("board"), [world.user("board").email, world.user("operations").email]
    for _tick in range(2):
        cover.watch()
    mails = Email.objects.filter(subject="OTC does not cover its two largest groups")
    assert sorted(mail.to for mail in mails) == staff and "Multiplier, 1.34" in mails[0].body  # 8 / 6, rounded up
    first = page(board, "home")
    assert "−2,000,000.00 PLN Not covered" in first and "Example 0901 S.A. Example 0902 S.A." in first
    world.done(board, "cover-cure", "OTC", number="1", title="Cure")
    cure = Resolution.objects.get(number="1")
    assert "covered, with 40,000.00 PLN to spare" in page(board, "resolution", cure.pk)
    assert "Resolution 1 is a draft" in (after := page(board, "home")) and "Draft it" not in after


@pytest.mark.parametrize(
    ("dedicated", "level"),
    [(1_999_999, "short"), (2_000_000, "warning"), ("7333333.33", "warning"), ("7333333.34", "enough")],
)
def test_the_levels(dedicated, level):
    """One group's 6,000,000 is 45% of 13,333,333.33."""
    fund = story.opening("otc-2019")
    world.resolve(fund, "dedicated_resources_2", dedicated)
    run = story.evening(fund, "2025-06-30")
    assert cover.latest(run.fund).verdict.level(run.inputs.terms) == level
    world.resolve(fund, "group_warning_percent", 80)
    eased = cover.latest(run.fund).verdict.to_be_calm(lookup.timeline(run.fund).terms(run.date))
    assert eased == world.d("8888888.89")  # The two's 8,000,000 is 90% of it.


def test_a_monthly_fund_is_cured_by_dedicated_resources_and_an_unpaid_call_by_paying():
    run = story.evening(story.opening("clearing-2016"), "2025-06-30")
    assert vars(cover.cure(cover.latest(run.fund), run.inputs.terms)) == {
        "parameter": "dedicated_resources_2",
        "value": 2_000_000,
    }
    world.resolve("CLEARING", "minimum_contribution", 5_000_000, since="2025-07-01")
    run = story.evening("CLEARING", "2025-07-01")
    assert (
        cover.latest(run.fund).verdict.worst.headroom < 0
        and cover.cure(cover.latest(run.fund), run.inputs.terms) is None
    )


def test_a_change_of_group_leaves_past_days_as_they_were(otc, signed_in):
    rows = [
        f"OTC,{code},{lei(code)},Example {code} S.A.,{country},2025-01-02,{name}"
        for code, country, name in (("0901", "PL", "Alfa"), ("0902", "DE", "ALFA"))
    ]
    assert world.rows("members", MEMBERS, *rows).alters
    story.evening("OTC", "2025-07-01")
    assert [tested.verdict.largest_one for tested in cover.history(otc)] == [6_000_000, 8_000_000]
    desk, member = signed_in("operations"), Member.objects.get(lei=lei("0902")).pk
    assert "Past days stay" in world.text(world.send(desk, "group-change", member=member, since="2025-06-30"))
    world.agreed(desk, "group-change", member=member, since="2025-07-01")
    assert cover.latest(otc).verdict.largest_one == 6_000_000


def test_losing_cover_must_be_acknowledged_and_the_verdict_is_kept(otc, signed_in):
    made, second = draft(otc, "multiplier", "0.7"), signed_in(world.user("board", 2))
    assert "leaves 4,200,000.00 PLN against a need of 8,000,000.00 PLN" in pdf_text(
        second.get(reverse("resolution-paper", args=[made.pk]))
    )
    request = resolutions.propose(made, by=world.user("board"))
    assert "a warning to acknowledge" in page(second, "approve-together")
    second.post(reverse("approve", args=[request.pk]))
    assert Resolution.objects.get(pk=made.pk).state == "proposed"
    [box] = [block for block in second.get(request.get_absolute_url()).context["blocks"] if isinstance(block, Doubts)]
    second.post(reverse("approve", args=[request.pk]), {"confirmed": box.seal})
    assert AuditEvent.objects.filter(action="Warning acknowledged").exists()
    assert "as it was tested at adoption This resolution loses cover" in page(second, "resolution", made.pk)


def test_a_resolution_in_a_file_is_acknowledged_too(otc, signed_in):
    data = b"number,adopted,fund,parameter,value,valid_from\n7,2025-07-01,OTC,multiplier,0.7,2025-07-01\n"
    uploads.deliver(kind=kinds.named("resolutions"), name="r.csv", data=data, options=Options(), by=story.operator())
    assert "Before you approve: OTC: from 1 Jul 2025 it leaves 4,200,000.00" in page(
        signed_in("board"), "approval", world.pending().pk
    )
    assert not Resolution.objects.exists()


def test_the_replay_counts_uncovered_days_the_mean_size_and_the_largest_calls(otc):
    """Sizes of 6, 9 and 9 million double. The second day finds the first day's amount paid in, and needs 11."""
    for dated in ("2025-07-01", "2025-07-02"):
        story.evening("OTC", dated, {"0901": 9_000_000, "0902": 2_000_000})
    [trial] = trials.of(resolutions.decisions_of(draft(otc, "multiplier", "2", since="2025-08-01")))
    assert (trial.without.days_uncovered, trial.without.mean_size) == (3, 8_000_000)
    assert (trial.drafted.days_uncovered, trial.drafted.mean_size) == (0, 16_000_000)
    assert trial.drafted.largest_calls["0901"] == world.d("5210526.32")  # 18 × 7.5 / 9.5, less 9


def test_one_total_of_dedicated_resources_is_shared_by_required_amounts(otc, signed_in):
    world.members("LENDING", "0903")
    world.run("LENDING", "2025-06-30", {"0903": 3_000_000})
    made = draft(otc, "window_days", "20")
    world.done(
        signed_in("board"),
        "dedicated-total",
        made.pk,
        layer="dedicated_resources_1",
        total="1000",
        valid_from="2025-07-02",
    )
    shares = made.decisions.filter(parameter="dedicated_resources_1").values_list("fund__code", "value")
    assert {fund: world.d(value) for fund, value in shares} == {"OTC": world.d("666.67"), "LENDING": world.d("333.33")}


def test_a_stressed_default_uses_own_capital_once(otc, signed_in):
    """In OTC 0901's own 4,500,000 and 0902's 1,500,000 leave 3,000,000. In LENDING nothing is paid in against 1,000,000."""
    world.members("LENDING", "0901", "0903")
    for fund in ("OTC", "LENDING"):
        world.resolve(fund, "own_capital", 4_000_000, since="2025-07-01")
    story.evening("OTC", "2025-07-01", {"0901": 9_000_000, "0902": 2_000_000})
    world.run("LENDING", "2025-07-01", {"0901": 2_000_000, "0903": 1})
    shown = page(signed_in("board"), "stress-default", who=lei("0901"))
    assert "Own capital above 110% 2,400,000.00 PLN 1,600,000.00 PLN 4,000,000.00 PLN" in shown


def test_a_member_sees_its_own_steps_with_their_reasons_and_is_warned_once(otc, signed_in):
    world.resolve("OTC", "multiplier", 2, since="2025-07-08")
    world.rows("haircuts", "date,asset,haircut_percent", f"2025-07-03,{BOND},15")
    for _tick in range(2):
        ahead.warn()
    assert story.told("0901").count("the run for 8 Jul 2025 will call for about 4,500,000.00 PLN. Resolution 1/T") == 1
    assert "3 Jul" not in story.told("0901")
    own, other = (
        page(signed_in(world.member_user(code)), "forecast", member=Member.objects.get(lei=lei("0901")).pk)
        for code in ("0901", "0902")
    )
    assert f"Call 50,000.00 PLN 4 Jul 2025 The haircut of {BOND} changes" in own
    assert "0901" not in other and BOND not in other and "about 1,500,000.00 PLN" in other
    world.resolve("OTC", "multiplier", 5, since="2025-07-08")
    ahead.warn()
    assert "about 18,000,000.00 PLN" in story.told("0901")
    assert "Total 20,250,000.00 PLN" in page(signed_in(world.member_user("0901")), "own-risk")  # 1 + 0.5 + 1 + 2 times


def test_a_peak_leaves_the_window_on_a_known_day(otc, signed_in):
    world.resolve("OTC", "window_days", 3)
    world.members("LENDING", "0903")
    world.run("LENDING", "2025-06-30", {"0903": 3_000_000})  # Another fund's open call is none of this one's business.
    story.evening("OTC", "2025-07-01", {"0901": 3_000_000, "0902": 2_000_000})
    assert [known.size for known in ahead.of(otc).days[:3]] == [6_000_000, 6_000_000, 3_000_000]
    assert "The peak of 30 Jun 2025 leaves the window" in page(signed_in("board"), "home")


def test_each_months_capital_notice_is_issued_corrected_and_private(otc, signed_in, client):
    assert "is due by 8 Jul 2025" in page(signed_in("operations"), "capital")
    for amount in (30_000_000, 30_000_000, 60_000_000):
        world.rows("exposure-at-default", "date,fund,member,amount", f"2025-06-30,OTC,0901,{amount}")
        capital.issue_due()
    assert story.told("0902").count("capital notice") == 2
    user, notice = world.member_user("0902"), CapitalNotice.objects.get(version=2)
    text = pdf_text(signed_in(user).get(reverse("capital-file", args=[notice.pk, "pdf"])))
    assert "240,000.00" in text and "0901" not in text  # A quarter of 960,000.
    bearer = {"Authorization": f"Bearer {tokens.create(user, 'T')}"}
    notices = client.get(reverse("api:capital_notices"), headers=bearer).json()
    assert [[(line["member"], line["capital"]) for line in issued["lines"]] for issued in notices] == [
        [("0902", "240000.00")],
        [("0902", "120000.00")],
    ]
    assert {row["member"] for row in client.get(reverse("api:forecast", args=["OTC"]), headers=bearer).json()} == {
        "0902"
    }


def test_a_notice_is_withdrawn_with_its_file(otc, signed_in):
    world.rows("exposure-at-default", "date,fund,member,amount", "2025-06-30,OTC,0901,3000000000")
    capital.issue_due()
    steps.undo_file(steps.last_file())
    assert CapitalNotice.objects.get().withdrawn and "is withdrawn" in story.told("0902")


def test_a_forecast_gives_the_acquirer_what_it_took_over(otc):
    world.resolve("OTC", "window_days", 2)
    world.approve(takeovers.request(world.membership("OTC", "0901"), story.code_of("0950"), [], by=story.operator()))
    assert {(known.size, known.headroom) for known in ahead.of(otc).days} == {(6_000_000, -2_000_000)}


def test_without_its_stress_results_a_run_has_no_forecast_and_no_verdict(otc, signed_in):
    made, board = draft(otc, "multiplier", "2"), signed_in("board")
    steps.undo_file(Load.objects.get(kind="stress"))
    assert "Stress results are missing for 30 Jun 2025" in page(board, "forecast")
    assert "cover could not be tested" in page(board, "resolution", made.pk)


def test_what_a_default_has_spent_is_not_prefunded():
    with Desk() as desk:
        desk.set_up("otc-2019", all_cash=True)
        desk.open()
        desk.loss(36_000_000)
        desk.additional(1_000_000, "07-24")
        desk.evening("07-23")
        fund = lookup.fund_named("OTC")
        assert cover.latest(fund).verdict.worst.resources == 0
        assert "Additional contributions are due on 24 Jul" in say(ahead.of(fund).stopped).replace("\xa0", " ")


def test_a_report_values_its_assets_and_names_its_signatories(otc, signed_in):
    story.revenue("OTC")
    report = periodic.prepare(otc, day("2025-01-01"), day("2025-06-30"))
    world.approve(periodic.propose(report, comment="Fine.", by=world.user("board")), "board")
    text = pdf_text(signed_in(world.member_user("0902")).get(reverse("report-file", args=[report.pk])))
    assert "at market value 6,100,000.00 PLN 0.00 PLN" in text and "Largest shortfall 2,000,000.00" in text
    assert (
        "cash in PLN 0.2%" in text and "Approved by board 2" in text and "0901" not in text
    )  # 5,100 on 5,100,000 for 180 days


def test_the_approved_workbook_is_frozen(otc, signed_in):
    desk = signed_in("operations")
    world.done(desk, "workbook-propose")
    assert "Two largest groups 8,000,000.00" in page(signed_in("board"), "approval", world.pending().pk)
    world.approve(world.pending(), "board")
    world.rows("exposure-at-default", "date,fund,member,amount", "2025-06-30,OTC,0901,1000")
    assert "differ from the approved ones" in page(desk, "workbook")
    book = openpyxl.load_workbook(
        io.BytesIO(desk.get(reverse("workbook-file", args=[Disclosure.objects.get().pk])).content)
    )

    def column(sheet, item):
        header, *rows = book[sheet].values
        return [row[header.index(item)] for row in rows]

    assert [column("AggregatedDataFile", item) for item in ("4.1.4", "4.2.1", "4.4.4", "4.4.8")] == [
        [6_000_000],
        [None],
        [0],
        [1],
    ]
    assert [column("CCP_DataFile_4_3", item) for item in ("4.3.1", "4.3.15")] == [
        [5_100_000] * 2,
        [6_100_000, 6_000_000],
    ]
    assert column("CCP_DataFile_4_4b", "4.4.9") == [2_000_000]


def test_the_supervisors_export_agrees_with_its_manifest(otc, signed_in):
    auditor = signed_in("auditor")
    archive = zipfile.ZipFile(
        io.BytesIO(auditor.get(reverse("records"), {"first": "2025-06-01", "last": "2025-06-30"}).content)
    )
    listed = json.loads(archive.read("manifest.json"))["files"]
    assert {file["name"]: file["sha256"] for file in listed} == {
        name: hashlib.sha256(archive.read(name)).hexdigest() for name in archive.namelist() if name.endswith(".csv")
    }
    [row] = csv.DictReader(archive.read("cover.csv").decode().splitlines())
    assert (
        row["headroom"] == "-2000000.00"
        and "OTC,0902,contribution,PLN,1500000.00" in archive.read("opening-balances.csv").decode()
    )
    assert "must end on or after" in page(auditor, "records", first="2025-06-01", last="2025-05-30")
