"""What a request says of itself, approving several together, and the life of a resolution."""

from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import translation

from backoffice import approvals, outbox
from backoffice.errors import Refusal
from backoffice.models import Email, Request
from backoffice.phrases import phrase
from collateral.models import Entry
from contributions import manual, movements
from contributions.assets import orders
from contributions.models import Batch
from contributions.payments import batches
from funds import lookup, resolutions, wording
from funds.models import Decision, Resolution
from participants.models import Member, Notice
from rulebook.books import RULEBOOKS
from rulebook.parameters import PARAMETERS
from tests import world
from tests.governance.test_resolutions import adopt, decided, draft, in_force
from tests.lifecycle.story import told
from tests.money.conftest import morning  # noqa: F401
from tests.world import BOND, done, send, text

pytestmark = pytest.mark.usefixtures("morning")
TOGETHER = "approve-together"


def plain(words):
    return " ".join(words.split())


def posting(reference, amount, code="0902", by=1):
    time = world.moment("2025-07-02 07:00")
    movement = movements.Movement(reference, time, world.membership("OTC", code), "PLN", Decimal(amount), "By phone")
    return manual.request_posting(movement, by=world.user("operations", by))


def batch():
    return batches.prepare(day=date(2025, 7, 2), currency="PLN", by=world.user("operations"))


def ticks(client):
    """What the page's form sends if nothing is touched."""
    entries = client.get(reverse(TOGETHER)).context["entries"]
    seals = {f"seal-{each.request.pk}": each.seal for each in entries}
    return seals | {"chosen": [each.request.pk for each in entries if not each.doubts]}


def approve_together(client, data):
    return text(client.post(reverse(TOGETHER), data, follow=True))


def states(*requests):
    return [Request.objects.get(pk=each.pk).state for each in requests]


@pytest.fixture
def second(signed_in):
    return signed_in(world.user("operations", 2))


@pytest.fixture
def board(signed_in):
    return signed_in("board")


def test_the_email_and_the_row_say_what_who_how_much_and_by_when(second):
    asked = batch()
    posting("M1", 1000)
    email = Email.objects.get(key=f"request {asked.pk}")
    assert email.subject == "To approve: Payment batch in PLN for 2 Jul 2025"
    assert [plain(line) for line in email.body.splitlines() if line][:4] == [
        email.subject,
        "Asked by: operations 1, 2 Jul 2025, 08:00",
        "Amount: 3,000,000.00 PLN (2,500,000.00 PLN to collect, 500,000.00 PLN to pay out)",
        "Decide by: 2 Jul 2025, 08:30",
    ]
    page = text(second.get(reverse("approvals")))
    assert "500,000.00 PLN to pay out 2 Jul 2025, 08:30 2 Jul 2025, 08:00 operations 1" in page
    assert page.index("Payment batch") < page.index("Manual posting M1 for OTC 0902 1,000.00 PLN")
    with world.at("2025-07-02 08:31"):
        assert "08:30 Late" in text(second.get(reverse("approvals")))


def test_a_members_email_holds_no_amount():
    world.bond()
    world.price("2025-07-01")
    Member.objects.update(second_approver=True)
    colleague, account = world.user("member", 2, "0901"), world.securities_account("0901")
    own = world.membership("OTC", "0901")
    asked = orders.give(
        own, outgoing=False, asset=BOND, quantity=Decimal(777), account=account, by=world.member_user("0901")
    )
    approvals.reject(asked, by=colleague, comment="Not today")
    mails = Email.objects.filter(key__endswith=f"request {asked.pk}")
    assert len(mails) == 2 and not any("777" in each.subject + each.body for each in mails)


def test_an_email_opens_with_its_subject_once():
    subject, user = phrase("Calls are overdue"), world.user("operations")
    for body in (subject, phrase("0901, 0902")):
        lines = outbox.compose(user, "key", subject, body, "/").body.splitlines()
        assert lines[0] == "Calls are overdue" and lines.count(lines[0]) == 1


def test_a_rejection_tells_its_maker_why(second):
    asked = posting("M1", 1000)
    done(second, "reject", asked.pk, comment="Wrong {member}")
    email = Email.objects.get(to=world.user("operations").email, subject__startswith="Rejected: Manual posting M1")
    assert "Rejected by: operations 2" in email.body and "Reason: Wrong {member}" in email.body


def test_several_are_approved_together_each_shown_after_the_last(second):
    asked, entries = [posting("M1", 1000), posting("M2", 2000)], Entry.objects.count()
    assert "Review 2 requests together" in text(second.get(reverse("approvals")))
    page = text(second.get(reverse(TOGETHER)))
    assert "8,000,000.00 PLN 8,001,000.00 PLN" in page and "8,001,000.00 PLN 8,003,000.00 PLN" in page
    assert (states(*asked), Entry.objects.count()) == (["pending"] * 2, entries)
    data = ticks(second)
    assert approve_together(second, data).count("Approved and carried out: Manual posting") == 2
    assert approve_together(second, data).count("already been decided") == 2
    assert (states(*asked), Entry.objects.count()) == (["approved"] * 2, entries + 2)


def test_one_whose_effect_has_changed_stays_and_the_others_go_through(second):
    asked = [posting("M1", 1000), posting("M2", 2000), posting("M3", 500, "0901")]
    data = ticks(second)
    page = approve_together(second, data | {"chosen": [each.pk for each in asked[1:]]})
    assert "Not approved: Manual posting M2 for OTC 0902. Its effect is no longer the one that was shown." in page
    assert states(*asked) == ["pending", "pending", "approved"]


def test_one_operator_gains_nothing(signed_in, second):
    own, others, first = posting("M1", 1000), posting("M2", 2000, by=2), signed_in("operations")
    assert ticks(first)["chosen"] == [others.pk]
    seal = ticks(second)[f"seal-{own.pk}"]
    page = approve_together(first, {"chosen": [own.pk, others.pk, "x", "9" * 30], f"seal-{own.pk}": seal})
    assert "someone else must decide it" in page and "no longer the one that was shown" in page
    third = signed_in(world.user("operations", 3))
    assert "Not approved" in approve_together(third, {"chosen": [own.pk], f"seal-{own.pk}": seal})
    assert "Your role does not decide" in approve_together(signed_in("board"), ticks(second))
    assert "Manual posting" not in approve_together(signed_in(world.member_user("0901")), ticks(second))
    assert states(own, others) == ["pending"] * 2


def test_one_in_doubt_needs_its_own_confirmation(second):
    doubted = posting("M1", 90_000_000_000)
    data = ticks(second)
    assert doubted.doubts and data["chosen"] == []
    assert "was not confirmed" in approve_together(second, data | {"chosen": [doubted.pk]})
    approve_together(second, data | {"confirmed": [doubted.pk]})
    assert states(doubted) == ["approved"]


def test_one_that_an_earlier_one_overtakes_is_not_offered(second):
    paid, stale = posting("M1", 2_500_000, "0901"), batch()
    assert ticks(second)["chosen"] == [paid.pk]
    assert f"so they are left out: {plain(str(stale))}" in text(second.get(reverse(TOGETHER)))


def test_a_correction_and_a_batch_can_be_among_them(signed_in, second):
    world.resolve("OTC", "multiplier", 2, since="2025-07-01")
    done(signed_in("operations"), "correction-issue", "OTC", reason="Entered late")
    correction = world.pending()
    assert "22,500,000.00 PLN the largest change" in text(second.get(reverse("approvals")))
    approve_together(second, ticks(second))
    rebuilt = batches.prepare(day=date(2025, 7, 3), currency="PLN", by=world.user("operations"))
    approve_together(second, ticks(second))
    assert states(correction, rebuilt) == ["approved"] * 2


def test_a_preview_shows_the_refusal_that_sending_would_meet(signed_in):
    first, values = signed_in("operations"), {"day": "2025-07-02", "currency": "PLN"}
    assert first.post(reverse("batch-new"), values).context["previewed"]
    assert not Batch.objects.exists() and not Request.objects.exists()
    member = world.membership("OTC", "0901").member
    values = {"code": member.codes.get().pk, "fund": "LENDING", "start": "2025-07-14"}
    done(first, "member-join", member.pk, **values)
    again = first.post(reverse("member-join", args=[member.pk]), values)
    assert "already awaiting approval" in text(again) and not again.context["previewed"]


def test_members_hear_of_a_barred_bond_and_of_its_revocation(board):
    world.bond()
    reader = world.member_user("0901")
    barred = decided(board, "OTC", "accepted_security", value="no", subjects=[BOND])
    for code in ("0901", "0902"):
        assert f"Resolution 7/2025. OTC: from the run for 2 Jul 2025 {BOND} Bond is not accepted" in told(code)
    assert Email.objects.get(to=reader.email).subject == "A resolution of KDPW_CCP's Board changes your terms"
    head = {"number": "8/2025", "title": "Lifted", "adopted": "2025-07-02", "legal_basis": "§4"}
    done(board, "resolution-revoke", barred.pk, **head, decisions=[barred.decisions.get().pk], valid_from="2025-07-09")
    adopt(board, Resolution.objects.get(number="8/2025"))
    assert f"from the run for 9 Jul 2025 {BOND} Bond is no longer barred" in told("0902")


def test_a_fixed_contribution_is_told_to_its_member_alone(board):
    fixed = decided(board, "OTC", "fixed_contribution", value="2 000 000", subjects=["0902"])
    assert "your contribution is fixed at 2,000,000.00 PLN" in told("0902") and told("0901") == ""
    decided(board, "OTC", "fixed_contribution", "8/2025", value="3 000 000")
    assert "3,000,000.00" in told("0901") and "3,000,000.00" not in told("0902")
    third = draft(board, "9/2025")
    done(board, "decision-revoke", third.pk, decision=fixed.decisions.get().pk, valid_from="2025-08-01")
    adopt(board, third)
    assert "no longer applies. In its place: 3,000,000.00 PLN" in told("0902") and "9/2025" not in told("0901")


VALUES = {"time": "11:00", "date": "2025-07-15", "flag": "yes", "countries": "PL", "text": "A {text}"}


def test_every_kind_of_decision_is_told_once_and_can_be_edited(board):
    world.bond()
    resolution, fund, by = draft(board), lookup.fund_named("OTC"), world.user("board")
    lacking = RULEBOOKS["otc-2019"].lacks | {"open_day", "update_day"}
    new = [
        Decision(
            fund=fund,
            parameter=name,
            value=each.choices[0] if name == "contribution_form" else VALUES.get(each.kind, "5"),
            subject=BOND if each.subject == "isin" else "",
            valid_from=date(2025, 7, 15),
            valid_to=date(2025, 7, 31),
            authorisation="RN 1",
        )
        for name, each in PARAMETERS.items()
        if name not in lacking and name != "rulebook"
    ]
    resolutions.decide(resolution, new, by=by)
    for each in {PARAMETERS[each.parameter].kind: each for each in new}.values():
        form = board.get(reverse("decision-edit", args=[each.pk])).context["form"]
        done(board, "decision-edit", each.pk, **{field.name: field.value() for field in form})
        assert resolution.decisions.get(parameter=each.parameter).value == each.value
    adopt(board, resolution)
    heard = told("0901")
    internal = 7  # Five decisions on where cash is placed, and the two levels of the early warning.
    assert heard.count("This lasts through") == len(new) - internal - 1 and "Closed day: 15 Jul 2025" in heard
    assert "calls are due by 11:00" in heard and "Cap on securities: 5%" in heard
    assert heard.lower().count("updates are suspended") == 1 and "Updates suspended" not in heard
    with translation.override("pl"):
        assert "15.07.2025" in str(Notice.objects.latest("id"))


def test_a_rejected_resolution_is_revised_and_its_authors_still_cannot_adopt_it(board, signed_in):
    first, others = draft(board), [world.user("board", each) for each in (2, 3)]
    done(board, "decision-add", first.pk, "OTC", "multiplier", value="2", valid_from="2025-07-03")
    done(board, "resolution-propose", first.pk)
    assert world.pending().due == world.moment("2025-07-03 18:00")
    approvals.reject(world.pending(), by=others[0], comment="Too high")
    assert "Too high" in Email.objects.get(to=world.user("board").email).body
    assert "Rejected by board 2: Too high" in text(board.get(first.get_absolute_url()))
    reviser, head = signed_in(others[0]), {"title": "Lower", "adopted": "2025-07-02", "legal_basis": "§8"}
    done(reviser, "resolution-revise", first.pk, number="7/2025", **head)
    revised = Resolution.objects.get(state="draft")
    copied = revised.decisions.get().pk
    assert "ends before" in text(
        send(reviser, "decision-edit", copied, value="3", valid_from="2025-07-03", valid_to="2025-07-01")
    )
    done(reviser, "decision-edit", copied, value="1,5", valid_from="2025-07-03")
    done(reviser, "resolution-propose", revised.pk)
    assert "Only a draft" in text(
        send(reviser, "decision-edit", revised.decisions.get().pk, value="9", valid_from="2025-07-03")
    )
    with pytest.raises(Refusal, match="had a hand"):
        approvals.approve(world.pending(), by=world.user("board"))
    third = signed_in(others[1])
    assert "Approved and carried out" in approve_together(third, ticks(third))
    assert (in_force("OTC", "multiplier", "2025-07-03"), first.decisions.get().value) == (Decimal("1.5"), "2")


def test_an_adopted_resolution_keeps_its_impact_and_can_be_amended(board):
    first = decided(board, "OTC", "multiplier", value="1,5")
    world.run("OTC", "2025-07-02", {"0901": 60_000_000, "0902": 20_000_000})
    page = text(board.get(first.get_absolute_url()))
    assert "Amend Revoke" in page and "Fund size 45,000,000.00 PLN without it: 30,000,000.00 PLN" in page
    head = {"number": "8/2025", "title": "More", "adopted": "2025-07-02", "legal_basis": "§8"}
    done(board, "resolution-amend", first.pk, **head, decisions=[first.decisions.get().pk], valid_from="2025-07-07")
    amendment = Resolution.objects.get(state="draft")
    done(board, "decision-edit", amendment.decisions.get().pk, value="2", valid_from="2025-07-07")
    adopt(board, amendment)
    assert [in_force("OTC", "multiplier", day) for day in ("2025-07-04", "2025-07-07")] == [Decimal("1.5"), 2]


def test_rulebooks_are_named_by_title(board):
    assert set(wording.RULEBOOK_TITLES) == set(RULEBOOKS)
    pk = draft(board).pk
    for address in (reverse("parameters") + "?fund=OTC", reverse("decision-add", args=[pk, "OTC", "rulebook"])):
        page = text(board.get(address))
        assert "OTC Fund Rules 2019" in page and "otc-20" not in page
