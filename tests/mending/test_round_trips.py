"""Doing an action and undoing it leaves each holding, obligation and next run as if it had never been done."""

import pytest
from django.urls import get_resolver, reverse
from djmoney.money import Money

from backoffice import approvals, undoing
from backoffice.intake import kinds
from backoffice.models import Request
from collateral.models import Entry, Event, Instrument
from contributions import manual
from contributions.assets import deposits, instructions, issuer_payments
from contributions.lifecycle import exits, suspensions, takeovers
from contributions.models import Suspension, Takeover
from contributions.reserve import income, placements
from participants.models import InstitutionCode, SecuritiesAccount
from tests import world
from tests.lifecycle import story
from tests.lifecycle.story import day, operator
from tests.mending import steps
from tests.money import banking
from tests.world import BOND, d, membership

TRIPS = {}


def trip(undo, name=""):
    """Each is a generator: it prepares, yields, makes the mistake, and yields what is to be undone."""

    def note(steps):
        TRIPS[f"{undo} {name or steps.__name__}"] = steps
        return steps

    return note


def called():
    """0901 is called for 90,000, since its bonds have fallen by a tenth."""
    with world.at("2025-07-02 18:30"):
        world.price("2025-07-02", "90")
    world.run("OTC", "2025-07-02", story.EXPOSURES)


@trip("issuer-payment")
def coupon():
    yield
    yield steps.coupon()


@trip("issuer-payment")
def redemption():
    story.withdraw("OTC", 100, "2025-07-02 09:00")
    world.bond(maturity="2025-07-02", record_date="2025-07-01")
    yield
    values = {"per_bond": d(1000), "income": d(0), "reference": "R1"}
    yield world.approve(issuer_payments.request(instrument=Instrument.objects.get(), by=operator(), **values))


@trip("income")
def revenue():
    yield
    yield steps.revenue()


@trip("income")
def recovery():
    yield
    values = {
        "default_day": day("2025-07-02"),
        "received": day("2025-07-02"),
        "amount": Money(900, "PLN"),
        "rate": None,
    }
    yield world.approve(
        income.request_recovery(defaulter=membership("OTC", "0902"), reference="R", by=operator(), **values)
    )


@trip("payout")
def payout():
    steps.revenue()
    yield
    yield steps.payout()


def place():
    values = {"start": day("2025-07-01"), "maturity": day("2025-07-02"), "amount": Money(1000, "PLN")}
    return world.approve(
        placements.request_placing(fund=steps.otc(), reference="P", counterparty="Bank", by=operator(), **values)
    )


def take_back(placed):
    return world.approve(placements.request_return(placed, day=day("2025-07-02"), by=operator()))


@trip("placement")
def placed():
    yield
    yield place()


@trip("placement")
def placement():
    yield
    yield take_back(place())


@trip("placement-return")
def placement_return():
    placed = place()
    yield
    yield take_back(placed)


@trip("clearing-amount")
def margin():
    yield
    yield steps.margin(-9_000_000)


@trip("transfer")
def transfer():
    deposit = deposits.instruct(membership("OTC", "0901"), asset=BOND, quantity=d(50), by=world.member_user("0901"))
    yield
    instructions.confirm(deposit, by=operator())
    yield deposit


@trip("set-off")
def set_off():
    steps.margin(100), steps.margin(-100, "K2")
    yield
    yield banking.approved().payments.get()


@trip("securities-account")
def securities_account():
    yield
    world.securities_account("0902", "WRONG")
    yield SecuritiesAccount.objects.latest("id")


def suspend():
    """Under this rulebook the requirement is frozen, so the month-end's higher exposures would not reach it."""
    world.resolve("OTC", "rulebook", "otc-2018", since="2025-07-02")
    world.resolve("OTC", "adjustment_basis", 8_000_000, since="2025-07-02", until="2025-07-31")


@trip("suspension")
def suspension():
    suspend()
    yield
    suspensions.suspend(membership("OTC", "0901"), day=day("2025-07-02"), reason="Wrong.", by=operator())
    yield Suspension.objects.get()


@trip("return")
def end_of_suspension():
    suspend()
    suspensions.suspend(membership("OTC", "0901"), day=day("2025-07-02"), reason="Right.", by=operator())
    yield
    suspensions.restore(membership("OTC", "0901"), day=day("2025-07-02"), reason="Wrong.", by=operator())
    yield Suspension.objects.get()


def leave(last_day):
    exits.give_notice(membership("OTC", "0902"), last_day=day(last_day), by=operator())
    return membership("OTC", "0902")


@trip("exit")
def notice():
    yield
    yield leave("2025-07-01")


@trip("exit")
def second_notice():
    leave("2025-09-30")
    yield
    yield leave("2062-09-30")


@trip("exit")
def notice_and_refund():
    steps.revenue()
    yield
    leave("2025-07-01")
    yield world.approve(exits.request_refund(membership("OTC", "0902"), met=day("2025-07-02"), by=operator()))


@trip("exit-refund")
def refund():
    leave("2025-07-01")
    yield
    values = {"met": day("2025-07-02"), "deduction": d(100), "reason": "Fees."}
    yield world.approve(exits.request_refund(membership("OTC", "0902"), by=operator(), **values))


def take_over(acquirer, names=()):
    world.approve(takeovers.request(membership("OTC", "0901"), acquirer, list(names), by=operator()))
    return Takeover.objects.get()


@trip("takeover")
def whole():
    steps.revenue()
    called()
    yield
    yield take_over(InstitutionCode.objects.get(code="0902"))


@trip("takeover")
def partial():
    yield
    yield take_over(InstitutionCode.objects.get(code="0902"), ["0901-OWN"])


@trip("takeover")
def by_a_newcomer():
    newcomer = story.code_of("0950")
    yield
    yield take_over(newcomer)


FILES = {
    "members": (
        "fund,member,lei,name,country,start_date,end_date",
        f"OTC,0902,{world.lei('0902')},Renamed S.A.,FR,2025-01-02,2025-07-01",
        f"OTC,0960,{world.lei('0960')},New S.A.,PL,2025-07-02,",
    ),
    "instruments": (
        "isin,name,issuer_country,currency,nominal,maturity",
        f"{BOND},Bond,PL,PLN,100,2035-07-25",
        "PL0000107611,Other,PL,PLN,1000,2028-04-25",
    ),
    "prices": ("date,isin,price_percent", f"2025-07-01,{BOND},91", f"2025-07-02,{BOND},9"),
    "haircuts": ("date,asset,haircut_percent", f"2025-07-02,{BOND},20"),
    "coupons": ("isin,period_start,period_end,rate_percent", f"{BOND},2025-01-25,2025-07-25,9"),
    "index-ratios": ("date,isin,ratio", f"2025-07-01,{BOND},1.5"),
    "haircut-schedules": ("valid_from,issuer_country,currency,up_to_years,haircut_percent", "2025-07-02,PL,PLN,,30"),
    "fx": ("date,currency,rate", "2025-07-01,EUR,40"),
    "exposure-at-default": ("date,fund,member,amount", "2025-07-01,OTC,0901,5"),
    "fund-values": ("date,fund,value", "2025-05-30,OTC,1000000"),
    "depository": ("date,isin,quantity", f"2025-07-01,{BOND},5"),
    "clearing-amounts": ("reference,due_date,fund,member,kind,amount", "K9,2025-07-02,OTC,0901,margin,-9000000"),
    "movements": (
        "reference,time,fund,member,asset,quantity",
        f"M1,2025-07-01 09:00,OTC,0901,{BOND},-7",
        "M2,2025-07-02 09:00,OTC,0902,PLN,5",
    ),
    "stress": (
        "date,fund,member,portfolio,kind,stress_loss,initial_margin",
        "2025-07-01,OTC,0901,A,own,60000000,0",
        "2025-07-02,OTC,0901,A,own,70000000,0",
    ),
}


def file_trip(kind):
    def wrong_file():
        world.rows("depository", "date,isin,quantity", f"2025-07-01,{BOND},1000")
        yield
        world.rows(kind, *FILES[kind])
        yield steps.last_file()

    return wrong_file


for each in FILES:
    trip("file", each)(file_trip(each))


@trip("file")
def bank():
    steps.margin(700), steps.margin(-300, "K2", "0902")
    batch = banking.batch()
    yield
    paid = [banking.entry(each.amount.amount, each, ref=each) for each in batch.payments.all()]
    banking.load(*paid, banking.entry(-35, "Fee"))
    yield steps.last_file()


@trip("file", "payment-status")
def payment_status():
    steps.margin(700), steps.margin(300, "K2", "0902")
    batch = banking.batch()
    yield
    world.load(
        "payment-status",
        banking.pain002(f"{batch}-DD", "PART", (banking.payment("0901"), "RJCT"), (banking.payment("0902"), "ACCP")),
    )
    yield steps.last_file()


UNSEEN = {"file exposure-at-default", "securities-account securities_account", "placement placement"}
"""What these change is in no figure."""


@pytest.mark.parametrize("name", TRIPS)
def test_a_mistake_that_is_undone_leaves_nothing_behind(fund, desk, signed_in, name):
    mistake = TRIPS[name]()
    next(mistake)
    with world.at("2025-07-03 09:00" if name == "takeover whole" else "2025-07-02 10:00"):
        before = steps.everything()
        subject = next(mistake)
        assert steps.everything() != before or name in UNSEEN
        address = reverse("undo", args=[name.split()[0], subject.pk])
        assert address in desk.get(_own_page(name, subject)).content.decode()
        world.done(desk, "undo", name.split()[0], subject.pk, reason="A mistake.")
        assert "The effect" in steps.seen_by_approver(signed_in)
        world.approve(world.pending())
        after = steps.everything()
        if name == "set-off set_off":
            before["payments"] = after["payments"]  # The batch itself stays on record.
        assert after == before
        for each in Request.objects.all():
            assert desk.get(each.get_absolute_url()).status_code == 200
        assert desk.get(subject.get_absolute_url()).status_code == 200


def _own_page(name, subject):
    return reverse("redemptions") if name.startswith("issuer-payment") else subject.get_absolute_url()


@pytest.mark.parametrize(
    ("name", "event"),
    [
        ("issuer-payment coupon", "coupon"),
        ("issuer-payment redemption", "redemption"),
        ("income revenue", "revenue"),
        ("income recovery", "recovery"),
        ("payout payout", "payout"),
        ("placement-return placement_return", "placement"),
        ("transfer transfer", "deposit"),
        ("exit-refund refund", "exit"),
        ("takeover partial", "takeover"),
    ],
)
def test_reversing_any_entry_undoes_the_action_that_made_it(fund, desk, name, event):
    mistake = TRIPS[name]()
    next(mistake)
    before = steps.everything()
    next(mistake)
    world.agreed(desk, "reversal", steps.entry(event).pk, memo="A mistake.")
    assert steps.everything() == before


def test_reversing_what_a_bank_entry_paid_undoes_the_match_and_reversing_its_arrival_the_file(fund):
    owed = steps.margin(700)
    before = steps.everything()
    banking.load(banking.entry(700, owed))
    world.approve(manual.request_reversal(steps.entry("payment"), backdated=True, memo="Wrong.", by=operator()))
    assert (steps.owing(), steps.everything()["unmatched"]) == ({("0901", "margin"): 700}, 1)
    world.approve(
        manual.request_reversal(
            Entry.objects.get(key__regex=r"^bank:\d+$"), backdated=True, memo="Wrong.", by=operator()
        )
    )
    assert steps.everything() == before


def test_every_action_declares_its_way_back():
    routes = get_resolver().reverse_dict
    assert [each.name for each in approvals.declared() if not each.way_back or each.way_back.route not in routes] == []


def test_every_kind_of_file_and_of_entry_has_a_way_back():
    assert [each.name for each in kinds.every() if not each.undo] == []
    assert [each for each in Event if each != Event.MOVEMENT and not manual.makers.get(each)] == []


def test_every_way_back_makes_a_round_trip():
    """Those of a default do so in `tests/defaults`."""
    own = {name for name, each in undoing.declared().items() if each.model._meta.app_label != "waterfall"}
    assert own == {name.split()[0] for name in TRIPS}
    assert {each.name for each in kinds.every() if callable(each.undo)} <= {name.split()[1] for name in TRIPS}
