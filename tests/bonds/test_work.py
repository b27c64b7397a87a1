"""The calendar of coupons, limits, the haircut test, Try out and substitution.

0901 must hold 4,500,000. It has 3,600,000 in cash and 1,000 bonds that count for 900 each.
"""

import io

import pytest
from django.urls import reverse
from djmoney.money import Money
from pypdf import PdfReader

from backoffice import approvals
from backoffice.models import Email, Request
from collateral.models import Instrument
from contributions.assets import deposits, instructions, issuer_calendar, issuer_payments, substitutions, withdrawals
from contributions.bank import queue
from contributions.models import Instruction, Placement
from contributions.reserve import placements
from fundadmin import verification
from funds import lookup, resolutions
from funds.models import Decision
from oversight import breaches, haircut_tests
from oversight.models import Breach, HaircutTest
from participants.models import Member, Notice
from tests import world
from tests.bonds.test_files import OTHER, PERIODS, TERMS
from tests.lifecycle import story
from tests.lifecycle.story import day, operator, refused
from tests.money import banking
from tests.world import BOND, at, d, membership

pytestmark = pytest.mark.django_db


@pytest.fixture
def code():
    story.evening(story.opening("otc-2019"), "2025-07-01")
    with at("2025-07-02 10:00"):
        yield membership("OTC", "0901")
        assert verification.faults() == []


def page(client, name, *args, **query):
    return world.text(client.get(reverse(name, args=args), query))


def test_a_coupon_is_prepared_once_on_its_day_and_set_against_the_issuers_cash(code, signed_in):
    """5 July 2025 is a Saturday."""
    world.rows("instruments", TERMS, f"{BOND},Bond,PL,PLN,1000,2035-07-25,4,1")
    world.rows("coupons", PERIODS, f"{BOND},2024-07-05,2025-07-05,4.5")
    desk = signed_in("operations")
    with at("2025-07-05 10:00"):
        issuer_calendar.prepare_due()
        assert not Request.objects.exists() and "7 Jul 2025" in page(desk, "redemptions")
    with at("2025-07-07 10:00"):
        issuer_calendar.prepare_due()
        assert "No bank entry shows the issuer's 45,000.00 PLN" in page(desk, "approval", world.pending().pk)
        world.rows("coupons", PERIODS, f"{BOND},2024-07-05,2025-07-05,5")
        banking.load(banking.entry(49_000, f"Odsetki {BOND}", day="2025-07-07", ref="A"), notification=True)
        for _tick in range(2):
            issuer_calendar.prepare_due()
        assert list(Request.objects.order_by("id").values_list("state", flat=True)) == ["withdrawn", "pending"]
        assert "paid 49,000.00 PLN, but 50,000.00 PLN is to be passed on" in page(desk, "approval", world.pending().pk)
        banking.load(banking.entry(50_000, f"Odsetki {BOND}", day="2025-07-07", ref="B"), notification=True)
        world.approve(world.pending())
        issuer_calendar.prepare_due()
        assert world.owed("OTC", "0901", "coupon").amount == Money(-50_000, "PLN")
        assert [each.amount.amount for each in queue.waiting()] == [49_000] and Request.objects.count() == 2


def test_the_last_coupon_and_the_redemption_come_in_one_sum_and_a_rejection_stands(code, signed_in):
    world.rows("instruments", f"{TERMS},record_date", f"{BOND},Bond,PL,PLN,1000,2025-07-08,4,2,2025-07-07")
    with at("2025-07-08 10:00"):
        banking.load(banking.entry(1_020_000, BOND, day="2025-07-08", ref="A"), notification=True)
        issuer_calendar.prepare_due()
        coupon, redemption = Request.objects.order_by("id")
        assert "has arrived, and agrees" in page(signed_in("operations"), "approval", coupon.pk)
        world.approve(coupon)
        approvals.reject(redemption, by=operator(), comment="Wait")
        issuer_calendar.prepare_due()
        assert Request.objects.count() == 2 and "was to pay on 8 Jul 2025" in page(signed_in("operations"), "home")
        world.agreed(signed_in("operations"), "redemption", instrument=BOND, per_bond=1000, income=0, reference="R")
        issuer_calendar.prepare_due()
        assert not queue.waiting().exists() and world.held("OTC", "0901") == {"PLN": 4_600_000}


def annual(maturity="2035-07-07", rate=4):
    world.rows("instruments", f"{TERMS},record_date", f"{BOND},Bond,PL,PLN,1000,{maturity},{rate},1,")


def by_hand(record_date, per_bond, reference="H"):
    values = {"per_bond": d(per_bond), "income": d(0), "reference": reference}
    dated = {"record_date": day(record_date)} if record_date else {}
    return issuer_payments.request(instrument=Instrument.objects.get(), by=operator(), **values, **dated)


def test_a_period_pays_once_whoever_asks_and_however_its_terms_move(code, signed_in):
    annual()
    with at("2025-07-07 10:00"):
        issuer_calendar.prepare_due()
        prepared = world.pending()
        world.approve(by_hand("2025-07-03", 40))
        with refused("have changed since this was prepared"):
            world.approve(prepared)
        with refused("already booked"):
            by_hand("2025-07-05", 40, "H2")
        annual("2035-08-07", 5)
    with at("2025-08-07 10:00"):
        issuer_calendar.prepare_due()
        assert not Request.objects.filter(state="pending").exists()
        assert "booked 40.00 PLN for one PL0000109427, but its terms give 50" in page(signed_in("operations"), "home")


def test_a_request_waits_for_as_long_as_nobody_decides_it(code):
    annual()
    for time in ("2025-07-07 10:00", "2025-09-07 10:00"):
        with at(time):
            issuer_calendar.prepare_due()
    assert Request.objects.get().state == "pending"


def test_an_early_redemption_keeps_the_last_coupon(code):
    world.rows("instruments", f"{TERMS},record_date", f"{BOND},Bond,PL,PLN,1000,2025-07-08,4,2,2025-07-04")
    with at("2025-07-04 10:00"):
        world.approve(by_hand(None, 1000))
    with at("2025-07-08 10:00"):
        assert [payment.gross() for payment in issuer_calendar.expected(day("2025-07-08"))] == [20_000]


def test_an_indexed_coupon_takes_no_stale_ratio(code):
    annual()
    world.rows("index-ratios", "date,isin,ratio", f"2025-05-02,{BOND},1.1", f"2025-07-08,{BOND},1.2")
    with at("2025-07-08 10:00"):
        issuer_calendar.prepare_due()
        assert not Request.objects.exists()
        world.rows("index-ratios", "date,isin,ratio", f"2025-07-07,{BOND},1.15")
        issuer_calendar.prepare_due()
        world.approve(world.pending())
        assert world.owed("OTC", "0901", "coupon").amount == Money(-46_000, "PLN")


def test_a_limit_refuses_the_deposit_that_would_breach_it_with_those_on_their_way(code):
    """30% is 1,350,000, or 1,500 bonds."""
    world.resolve("OTC", "contribution_isin_limit_percent", 30)
    deposits.instruct(code, asset=BOND, quantity=d(400), account="A", by=operator())
    deposits.check(code, BOND, d(100))
    with refused("One ISIN in a contribution (PL0000109427): 30.02%, where the Board allows 30%"):
        deposits.check(code, BOND, d(101))
    world.resolve("OTC", "fund_securities_limit_percent", 21)
    with refused("a limit on the whole fund"):
        deposits.check(membership("OTC", "0902"), BOND, d(1))
    deposits.check(code, "PLN", d(5))


def test_a_breach_is_reported_once_changes_no_call_and_ends(code, signed_in):
    board, member, other = world.user("board"), world.member_user("0901"), world.member_user("0902")
    draft = resolutions.save_draft(
        None, number="1", title="Limit", adopted=day("2025-07-02"), legal_basis="RTS", by=board
    )
    limit = Decision(
        fund=code.fund, parameter="contribution_isin_limit_percent", value="19", valid_from=day("2025-07-02")
    )
    resolutions.decide(draft, [limit], by=board)
    assert "would breach 1 limit at once" in page(signed_in(board), "resolution", draft.pk)
    world.approve(resolutions.propose(draft, by=board), "board")
    for _tick in range(2):
        breaches.watch()
    assert Email.objects.filter(to=board.email, subject="OTC: a limit is breached").count() == 1
    assert [each.member for each in Notice.objects.filter(key__startswith="breach")] == [code.member]
    assert "OTC: 1 limit is breached" in page(signed_in("operations"), "home")
    assert "20% 19% Breached" in page(signed_in(member), "limits") and "0901" not in page(signed_in(other), "limits")
    assert story.calls(story.evening("OTC", "2025-07-02")) == {}
    story.withdraw("OTC", 50, "2025-07-02 20:00")
    breaches.watch()
    assert Breach.objects.get().ended


def test_a_placement_needs_an_approved_bank_and_room_under_the_limits(code):
    """The fund has 5,100,000 in cash."""
    for name, value in {
        "approved_banks": "Bank A; Bank B",
        "bank_limit_percent": 20,
        "unsecured_limit_percent": 5,
    }.items():
        world.resolve("OTC", name, value)

    def place(bank, amount, secured=True):
        term = {"start": day("2025-07-02"), "maturity": day("2025-08-20"), "amount": Money(amount, "PLN")}
        reference = f"P{Placement.objects.count()}"
        return placements.place(
            fund=lookup.fund_named("OTC"),
            reference=reference,
            counterparty=bank,
            secured=secured,
            by=operator(),
            **term,
        )

    with refused("not on the Board's list"):
        place("Bank C", 1)
    assert place("bank a", 1_020_000).counterparty == "Bank A"
    with refused("Placements with one bank (Bank A)"):
        place("Bank A", 1000)
    with refused("Unsecured cash"):
        place("Bank B", 54_000, secured=False)
    place("Bank B", 53_000, secured=False)


def test_the_monthly_haircut_test_reaches_today_until_it_is_reviewed(code, signed_in):
    world.rows("prices", "date,isin,price_percent", f"2025-07-03,{BOND},89.9", f"2025-07-31,{BOND},90")
    desk = signed_in("operations")
    with at("2025-08-01 09:00"):
        for _tick in range(2):
            haircut_tests.prepare_due()
        assert "The haircut test of 31 Jul 2025 found 2 exceptions" in page(desk, "home")
        pdf = PdfReader(io.BytesIO(desk.get(reverse("haircut-test"), {"file": "pdf"}).content))
        assert "10.1%" in pdf.pages[0].extract_text()
        world.done(desk, "haircut-test-review", HaircutTest.objects.get().pk, conclusion="Raise it")
        assert "found 2 exceptions" not in page(desk, "home")


def test_try_out_works_quantities_out(code, signed_in):
    member = signed_in(world.member_user("0901"))
    world.bond(OTHER, haircut="20")
    world.price("2025-07-01", isin=OTHER)
    assert "None of PL0000109427 can be taken out" in page(member, "try-out", code.pk, out=BOND)
    tried = page(member, "try-out", code.pk, out=BOND, less=101, into=OTHER)
    assert "114 of PL0000113783 covers what is missing" in tried and "Substitute" in tried  # 90,900 / 800
    assert "88 of PL0000109427 can be taken out" in page(member, "try-out", code.pk, out=BOND, into=OTHER, more=100)
    world.resolve("OTC", "fixed_contribution", 50_000_000, since="2025-07-02", member="0901")
    capped = page(member, "try-out", code.pk, into=BOND)
    assert "49,000 of PL0000109427 reaches the cap. The other 1,400,000.00 PLN" in capped


def test_a_substitutions_outgoing_side_waits_for_the_incoming_one(code, signed_in):
    world.bond(OTHER)
    world.securities_account("0901")
    world.rows("prices", "date,isin,price_percent", *(f"2025-07-0{each},{OTHER},100" for each in (1, 2, 3)))
    Member.objects.filter(pk=code.member_id).update(second_approver=True)
    world.done(signed_in(world.member_user("0901")), "substitute", code.pk, into=OTHER, more=600, out=BOND, less=600)
    incoming = approvals.approve(world.pending(), by=world.user("member", 2, "0901"))
    with refused("Only 1,000 of"):
        substitutions.check(code, into=OTHER, more=d(1), out=BOND, less=d(401))
    with at("2025-07-02 18:10"):
        instructions.confirm(incoming, by=operator())
    assert story.calls(story.evening("OTC", "2025-07-02")) == {}  # Tonight the old bonds still count.
    outgoing = Instruction.objects.get(asset=BOND)
    assert (outgoing.quantity, outgoing.account, outgoing.due) == (-600, "KDPW 1", day("2025-07-04"))
    with at("2025-07-03 10:00"):
        instructions.UNDO_CONFIRMATION.apply(subject=incoming, reason="Not there", by=operator())
        assert Instruction.objects.get(pk=outgoing.pk).state == "cancelled"
        instructions.confirm(incoming, by=operator())
    run = story.evening("OTC", "2025-07-03")
    assert story.calls(run) == {} and world.line(run, "0901").detail.position.instructed == {BOND: 600}
    with at("2025-07-04 10:00"):
        outgoing = Instruction.objects.get(asset=BOND, state="pending")
        world.resolve("OTC", "contribution_issuer_limit_percent", 21, since="2025-07-04")
        with refused("where the Board allows 21%"):
            withdrawals.take_back(outgoing, by=world.member_user("0901"))
        withdrawals.release(outgoing, by=operator())
        instructions.UNDO_CONFIRMATION.apply(subject=incoming, reason="Not there", by=operator())
        assert "whose arrival has been taken back" in withdrawals.stopped(outgoing)
