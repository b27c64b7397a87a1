"""The Board drafts, previews and adopts; the runs follow."""

from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, transaction
from django.urls import reverse

from backoffice import approvals
from backoffice.errors import Refusal
from backoffice.models import Email
from funds import lookup, resolutions, wording
from funds.models import Decision, Fund, Resolution
from participants.models import Notice
from rulebook.parameters import PARAMETERS
from tests import world
from tests.world import d, done, send, text

EXPOSURES = {"0901": 30_000_000, "0902": 10_000_000}


@pytest.fixture
def board(signed_in):
    world.members("OTC", "0901", "0902")
    world.members("CLEARING", "0901", "0902")
    with world.at("2025-07-02 10:00"):
        yield signed_in("board")


def draft(board, number="7/2025", **more):
    done(board, "resolution-new", number=number, title="A title", adopted="2025-07-02", legal_basis="§8", **more)
    return Resolution.objects.latest("id")


def adopt(board, resolution):
    done(board, "resolution-propose", resolution.pk)
    world.approve(world.pending(), "board")


def decided(board, fund, name, number="7/2025", **data):
    resolution = draft(board, number)
    done(board, "decision-add", resolution.pk, fund, name, **{"valid_from": "2025-07-02"} | data)
    adopt(board, resolution)
    return resolution


def in_force(fund, name, day):
    return lookup.timeline(lookup.fund_named(fund)).terms(date.fromisoformat(day)).get(name)


def test_a_draft_shows_its_impact_and_changes_nothing_until_adopted(board):
    world.run("OTC", "2025-07-01", EXPOSURES)
    resolution = draft(board)
    done(board, "decision-add", resolution.pk, "OTC", "multiplier", value="1,5", valid_from="2.07.2025")
    page = text(board.get(resolution.get_absolute_url()))
    assert "Fund size 45,000,000.00 PLN without it: 30,000,000.00 PLN" in page
    assert "22,500,000.00 PLN 33,750,000.00 PLN 11,250,000.00 PLN" in page
    assert in_force("OTC", "multiplier", "2025-07-02") == 1
    adopt(board, resolution)
    assert world.run("OTC", "2025-07-02", EXPOSURES).size.amount == 45_000_000


def test_impact_between_month_ends_is_that_of_an_update(board):
    world.resolve("CLEARING", "window_days", 2)
    world.run("CLEARING", "2025-06-30", EXPOSURES)
    world.run("CLEARING", "2025-07-01", {"0901": 10_000_000, "0902": 10_000_000})
    resolution = draft(board)
    done(board, "decision-add", resolution.pk, "CLEARING", "window_days", value="1", valid_from="2025-07-31")
    assert "22,500,000.00 PLN 5,000,000.00 PLN −17,500,000.00 PLN" in text(board.get(resolution.get_absolute_url()))


def test_no_author_can_adopt(board, signed_in):
    resolution = draft(board)
    done(
        signed_in(world.user("board", 2)),
        "decision-add",
        resolution.pk,
        "OTC",
        "multiplier",
        value="2",
        valid_from="2025-07-03",
    )
    done(board, "resolution-propose", resolution.pk)
    for user in (world.user("board"), world.user("board", 2), world.user("operations"), world.user("administrator")):
        with pytest.raises(Refusal):
            approvals.approve(world.pending(), by=user)
    assert [approvals.count_waiting(world.user("board", each)) for each in (2, 3)] == [0, 1]
    approvals.approve(world.pending(), by=world.user("board", 3))
    assert in_force("OTC", "multiplier", "2025-07-03") == 2


def test_withdrawn_it_is_a_draft_again_and_rejected_it_is_final(board):
    resolution = draft(board)
    done(board, "decision-add", resolution.pk, "OTC", "multiplier", value="2", valid_from="2025-07-03")
    done(board, "resolution-propose", resolution.pk)
    assert "Only a draft" in text(send(board, "decision-remove", resolution.decisions.get().pk))
    done(board, "withdraw-request", world.pending().pk)
    done(board, "resolution-propose", resolution.pk)
    approvals.reject(world.pending(), by=world.user("board", 2), comment="Too high")
    assert Resolution.objects.get().state == "rejected"
    assert in_force("OTC", "multiplier", "2025-07-03") == 1


def test_the_database_keeps_an_adopted_resolution_unchanged(board):
    resolution = decided(board, "OTC", "multiplier", value="2")
    for change in (
        lambda: Resolution.objects.update(title="Other"),
        lambda: Decision.objects.update(value="3"),
        lambda: Decision.objects.all().delete(),
        lambda: Decision.objects.create(resolution=resolution, fund_id=Fund.objects.first().pk, valid_from=date.min),
    ):
        with pytest.raises(DatabaseError), transaction.atomic():
            change()


@pytest.mark.parametrize(("since", "expected"), [("2025-07-02", [1, 1]), ("2025-08-05", [2, 1])])
def test_revocation_before_and_after_taking_effect(board, since, expected):
    first = decided(board, "OTC", "multiplier", value="2", valid_from="2025-08-01")
    second = draft(board, "8/2025")
    done(board, "decision-revoke", second.pk, decision=first.decisions.get().pk, valid_from=since)
    adopt(board, second)
    assert [in_force("OTC", "multiplier", day) for day in ("2025-08-04", "2025-08-05")] == expected
    assert "Revoked from" in text(board.get(first.get_absolute_url()))


@pytest.mark.parametrize(
    ("fund", "name", "data", "paragraph"),
    [
        ("CLEARING", "fixed_contribution", {"value": "5"}, "clearing-2016 §8"),
        ("CLEARING", "updates_suspended", {"value": "yes", "valid_to": "2025-07-09"}, "clearing-2016 §7"),
        ("CLEARING", "securities_cap_percent", {"value": "95", "valid_to": "2025-07-09"}, "clearing-2016 §4(3)"),
        ("CLEARING", "minimum_contribution", {"value": "200 000"}, "clearing-2016 §8(2)"),
        ("OTC", "additional_cap_percent", {"value": "100"}, "otc-2019 §19a"),
        ("LENDING", "securities_cutoff", {"value": "17:00"}, "lending-2022 §11(2)"),
    ],
)
def test_what_the_rulebook_forbids_is_refused_with_its_paragraph(board, fund, name, data, paragraph):
    response = send(board, "decision-add", draft(board).pk, fund, name, valid_from="2025-07-02", **data)
    assert response.status_code == 200
    book, section = paragraph.split()
    assert f"{wording.RULEBOOK_TITLES[book]} {section}" in str(response.context["form"].errors)
    assert not Decision.objects.exists()


def test_every_parameter_has_a_form(board):
    resolution = draft(board)
    for name in PARAMETERS:
        assert board.get(reverse("decision-add", args=[resolution.pk, "OTC", name])).status_code == 200


def test_decisions_on_amount_form_securities_and_deadline_reach_the_run(board):
    world.bond()
    world.price("2025-07-02")
    for code in EXPOSURES:
        world.move("OTC", code, world.BOND, 1000, "2025-07-01 09:00")
    decided(board, "OTC", "fixed_contribution", "1", value="2 000 000,00", subjects=["0902"])
    decided(board, "OTC", "contribution_form", "2", value="cash_only", subjects=["0901"])
    decided(board, "OTC", "payment_time", "3", value="11:00", valid_to="2025-07-02")
    run = world.run("OTC", "2025-07-02", EXPOSURES)
    assert world.amounts(run, "adjustment") == {"0901": d("22 500 000"), "0902": d("1 100 000")}
    assert run.due == world.moment("2025-07-03 11:00")
    decided(board, "OTC", "accepted_issuers", "4", value=["DE", "FR"], valid_from="2025-07-03")
    assert world.amounts(world.run("OTC", "2025-07-03", EXPOSURES), "paid_in")["0902"] == 0


def test_suspended_updates_resume_on_a_day_that_the_board_names(board):
    world.resolve("OTC", "window_days", 1)
    world.run("OTC", "2025-07-01", EXPOSURES)
    decided(board, "OTC", "updates_suspended", "1", value="yes", valid_to="2025-07-31")
    decided(board, "OTC", "update_day", "2", value="2025-07-03")
    doubled = {"0901": 60_000_000, "0902": 20_000_000}
    assert world.run("OTC", "2025-07-02", doubled).required.amount == 30_000_000
    assert world.run("OTC", "2025-07-03", doubled).required.amount == 60_000_000


def test_a_fund_exists_only_once_its_resolution_is_adopted(board):
    resolution = draft(board, signed=SimpleUploadedFile("signed.pdf", b"%PDF-1.7 signed"))
    done(
        board, "decision-fund", resolution.pk, code="ats", name="ATS Fund", rulebook="otc-2019", valid_from="2025-08-01"
    )
    done(board, "decision-add", resolution.pk, "ATS", "window_days", value="20", valid_from="2025-08-01")
    assert board.get(resolution.get_absolute_url()).status_code == 200
    assert "ATS" not in lookup.funds_by_code()
    adopt(board, resolution)
    assert in_force("ATS", "window_days", "2025-08-01") == 20
    assert board.get(reverse("resolution-document", args=[resolution.pk])).content == b"%PDF-1.7 signed"


def test_members_are_told_of_a_new_window(board):
    reader = world.member_user("0901")
    decided(board, "OTC", "window_days", value="90")
    assert [" ".join(str(each).split()) for each in Notice.objects.all()] == 2 * [
        "OTC: from 2 Jul 2025 the window is 90 clearing days (resolution 7/2025)."
    ]
    assert Email.objects.filter(to=reader.email).count() == 1


def test_a_new_minimum_stays_on_the_list_until_the_supervisory_board_is_told(board):
    resolution = decided(board, "CLEARING", "minimum_contribution", value="200 000", authorisation="RN 4/2025")
    decided(board, "OTC", "minimum_contribution", "8/2025", value="2 000 000")
    assert resolutions.awaiting_supervisory_notice() == [resolution]
    assert "Supervisory Board must be told" in text(board.get("/"))
    done(board, "resolution-notice", resolution.pk, day="2025-07-02", reference="Minutes 5")
    assert "Supervisory Board must be told" not in text(board.get("/"))


def test_the_timeline_shows_each_period_and_marks_assumed_values(board):
    decided(board, "OTC", "window_days", value="90", valid_to="2025-07-31")
    page = text(board.get(reverse("parameters"), {"fund": "OTC"}))
    assert "21 Feb 2018 1 Jul 2025 60 Assumed" in page
    assert "2 Jul 2025 31 Jul 2025 90 Resolution 7/2025" in page
    assert "1 Aug 2025 60 Assumed" in page


def test_revoking_a_future_decision_shows_what_it_takes_away(board):
    world.run("OTC", "2025-07-01", EXPOSURES)
    first = decided(board, "OTC", "multiplier", value="2", valid_from="2025-08-01")
    second = draft(board, "8/2025")
    done(board, "decision-revoke", second.pk, decision=first.decisions.get().pk, valid_from="2025-06-01")
    page = text(board.get(second.get_absolute_url()))
    assert "Fund size 30,000,000.00 PLN without it: 60,000,000.00 PLN" in page
    assert "revokes Multiplier: 2 of resolution 7/2025" in page
    assert "Revokes: 2" in page and "reaches back" not in page


@pytest.mark.parametrize(
    ("earlier", "warned"),
    [({"valid_from": "2025-08-01"}, True), ({"subjects": ["0901"]}, True), ({}, False)],
)
def test_a_draft_warns_of_a_decision_that_would_still_prevail(board, earlier, warned):
    decided(board, "OTC", "fixed_contribution", value="2 000 000", **earlier)
    second = draft(board, "8/2025")
    done(board, "decision-add", second.pk, "OTC", "fixed_contribution", value="3 000 000", valid_from="2025-07-03")
    assert ("resolution 7/2025 prevails" in text(board.get(second.get_absolute_url()))) == warned


def test_a_revoked_decision_cannot_be_revoked_again_from_a_later_day(board):
    decision = decided(board, "OTC", "multiplier", value="2").decisions.get()
    second = draft(board, "8/2025")
    done(board, "decision-revoke", second.pk, decision=decision.pk, valid_from="2025-08-01")
    adopt(board, second)
    again = send(board, "decision-revoke", draft(board, "9/2025").pk, decision=decision.pk, valid_from="2025-09-01")
    assert "ends before that day" in text(again)


def test_a_new_fund_is_never_left_without_a_rulebook(board):
    with pytest.raises(Refusal, match="first rulebook"):
        world.resolve("ATS", "rulebook", "otc-2019", since="2025-01-02", until="2025-03-31")


def test_members_are_told_of_a_new_multiplier(board):
    """otc-2019, Appendix 1."""
    decided(board, "OTC", "multiplier", value="1.59")
    assert [" ".join(str(each).split()) for each in Notice.objects.all()] == 2 * [
        "OTC: from 2 Jul 2025 the multiplier is 1.59 (resolution 7/2025)."
    ]
