"""One fund of four members, and the two operators who take its default through.

The exposures are 30, 10, 6 and 4 million, so the fund is 30 million, and 10 million without 0901.
A bond is priced at 1,000 and counts for 900.

    code   required   without 0901   bonds    PLN     reserve share
    0901   18.0m                     10,000   9.0m    90,000
    0902    6.0m      5.0m                    6.0m    60,000
    0903    3.6m      3.0m            3,000   0.9m     9,000
    0904    2.4m      2.0m            2,000   0.6m     6,000

KDPW_CCP has dedicated 1m and 0.5m, and its capital of 13m is 2m above 110% of the requirement of 10m.
"""

from contextlib import ExitStack
from datetime import date, timedelta
from functools import wraps

from backoffice import clock
from contributions.assets import withdrawals
from contributions.models import Obligation
from contributions.reserve import income
from contributions.runs import corrections
from fundadmin import verification
from funds import lookup
from tests import replay, world
from tests.world import BOND, d
from waterfall import cases, clearing, exchanges, outcome, selling
from waterfall.pages import guide, settlement
from waterfall.places import Places, by_code
from waterfall.standing import Standing

FUNDS = {"clearing-2016": "CLEARING", "otc-2018": "OTC", "otc-2019": "OTC", "lending-2022": "LENDING"}
MONTHLY, DAILY = list(FUNDS)[:2], list(FUNDS)[2:]
EXPOSURES = {"0901": 30_000_000, "0902": 10_000_000, "0903": 6_000_000, "0904": 4_000_000}
HOLDINGS = {"0901": (10_000, 9_000_000), "0902": (0, 6_000_000), "0903": (3000, 900_000), "0904": (2000, 600_000)}
HOUSE = {
    "dedicated_resources_1": 1_000_000,
    "dedicated_resources_2": 500_000,
    "own_capital": 13_000_000,
    "capital_requirement": 10_000_000,
}
MOVEMENTS = "reference,time,fund,member,asset,quantity"
CLEARING_SYSTEM = "PL61109010140000071219812874"
SURVIVORS = ("0902", "0903", "0904")


def each(*amounts):
    """The survivors' amounts by code, zeros left out."""
    return {code: d(amount) for code, amount in zip(SURVIVORS, amounts, strict=True) if d(amount)}


def replayed(method):
    """Like `replay.replayed`, and also restores the desk's attributes and the clock."""

    @wraps(method)
    def call(desk, *args, **options):
        def public():
            return {name: value for name, value in vars(desk).items() if not name.startswith("_")}

        def act():
            return method(desk, *args, **options), public(), clock.now()

        known = {name: getattr(value, "pk", value) for name, value in public().items()}
        result, attributes, now = replay.once([method.__module__, method.__qualname__, known, args, options], act)
        vars(desk).update(attributes)
        desk.enter_context(clock.set_to(now))
        return result

    return call


class Desk(ExitStack):
    """It keeps the product's clock, and moves it on by a minute for everything that it does."""

    def set_up(self, book, *, all_cash=False, capital=True):
        """Ends after the run of Tuesday 22 July 2025, with nothing to pay or receive."""
        self._set_up(book, all_cash, capital)
        return self

    @replayed
    def _set_up(self, book, all_cash, capital):
        self.book, self.code, self.monthly = book, FUNDS[book], book in MONTHLY
        self.go("07-01 09:00")
        if book == "otc-2018":
            world.resolve("OTC", "rulebook", book, since="2025-01-01")
        self.fund, self.by = lookup.fund_named(self.code), world.user("operations")
        world.members(self.code, *EXPOSURES)
        for code in EXPOSURES:
            world.securities_account(code, "A1")
        self.all_cash = all_cash
        if not all_cash:
            world.bond()
        decided = [
            f"1/H,2025-07-01,{self.code},{name},{value},2025-07-01"
            for name, value in HOUSE.items()
            if capital or "capital" not in name
        ]
        world.rows("resolutions", "number,adopted,fund,parameter,value,valid_from", *decided)
        paid_in = [
            f"{code}{asset},2025-05-05 09:00,{self.code},{code},{asset},{quantity}"
            for code, (bonds, cash) in HOLDINGS.items()
            for asset, quantity in ({"PLN": cash + 900 * bonds} if all_cash else {"PLN": cash, BOND: bonds}).items()
            if quantity
        ]
        world.rows("movements", MOVEMENTS, *paid_in)
        if not all_cash:
            period = {"first": date(2025, 6, 1), "last": date(2025, 6, 30), "received": date(2025, 7, 1)}
            amounts = {"basic": d(165_000), "reserve": d(0), "currency": "PLN"}
            self.approve(income.request_revenue(fund=self.fund, reference="Q2", by=self.by, **period, **amounts))
        assert self.evening("07-22") == {}
        self.go("07-23 09:00")

    def go(self, when):
        self.enter_context(world.at(f"2025-{when}"))

    def wait(self, minutes=1):
        self.enter_context(clock.set_to(clock.now() + timedelta(minutes=minutes)))

    @replayed
    def resolve(self, parameter, value, **options):
        self.wait()
        world.resolve(self.code, parameter, value, **{"since": clock.today()} | options)

    def member(self, code):
        return world.membership(self.code, code)

    def approve(self, request):
        self.wait()
        result = world.approve(request)
        self.wait()
        return result

    def move(self, code, quantity, asset="PLN"):
        self.wait()
        world.move(self.code, code, asset, quantity, f"{clock.now():%Y-%m-%d %H:%M}")
        self.wait()

    @replayed
    def evening(self, *days):
        """Runs each day, and returns the last one's calls and refunds."""
        for day in days:
            self.go(f"{day} 19:00")
            if not self.all_cash:
                world.price(f"2025-{day}")
            gone = set(self.fund.memberships.exclude(defaulted_on=None).values_list("code", flat=True))
            self.run = world.run(self.code, f"2025-{day}", {k: v for k, v in EXPOSURES.items() if k not in gone})
        return {code: amount for code, amount in world.amounts(self.run, "adjustment").items() if amount}

    @replayed
    def open(self, code="0901", day=None):
        values = {
            "member": self.member(code).member,
            "day": day or clock.today(),
            "funds": [self.code],
            "reason": "Invented.",
        }
        self.part = self.approve(cases.request_opening(by=self.by, **values)).parts.get()
        return self.part

    @property
    def state(self):
        return Standing(type(self.part).objects.get(pk=self.part.pk))

    def step(self, step, **values):
        self.approve(step.request(self.part, by=self.by, **values))

    @replayed
    def loss(self, amount):
        self.step(cases.LOSS, amount=d(amount), purpose="closing")

    @replayed
    def sell(self, code, quantity, proceeds, asset=BOND):
        self.step(cases.SALE, membership=self.member(code), asset=asset, quantity=d(quantity), proceeds=d(proceeds))

    @replayed
    def notify(self):
        self.step(cases.OFFER, **{} if self.monthly else {"minutes": 20})

    def declare(self, code, quantity, asset=BOND):
        made = self.part.offers.latest("id")
        return selling.declare(made, self.member(code), asset=asset, quantity=d(quantity), by=world.member_user(code))

    def decide(self, declaration, cash):
        self.step(cases.SWAP, declaration=declaration, cash_received=d(cash))

    def replacement(self, day):
        self.step(cases.REPLACEMENT, due=world.moment(f"2025-{day} 08:30"))

    def additional(self, amount, day):
        self.step(cases.ADDITIONAL, amount=d(amount), due=date.fromisoformat(f"2025-{day}"))

    def reach_members(self, amount):
        """0901 gives 19m, the first dedicated resources 1m, and the other members this amount."""
        self.open()
        self.loss(20_000_000 + amount)
        self.sell("0901", 10_000, 9_910_000)

    def live(self, kind):
        return Obligation.objects.live().filter(kind=kind).order_by("due", "id")

    def owed(self, kind):
        found = {}
        for one in self.live(kind):
            found[one.membership.code] = found.get(one.membership.code, 0) + one.outstanding.amount
        return found

    def pay(self, kind, *codes):
        """Settles what is due by the end of today."""
        self.wait()
        lines = [
            f"{one},{clock.now():%Y-%m-%d %H:%M},{self.code},{one.membership.code},PLN,{one.outstanding.amount}"
            for one in self.live(kind).filter(due__date__lte=clock.today())
            if not codes or one.membership.code in codes
        ]
        if lines:
            world.rows("movements", MOVEMENTS, *lines)
        self.wait()

    def hand_over(self):
        """Members are debited for their swaps and get their bonds, and buyers settle."""
        self.wait()
        for debit in exchanges.unpaid_swaps(self.part):
            world.rows(
                "movements",
                MOVEMENTS,
                f"{debit},{clock.now():%Y-%m-%d %H:%M},{self.code},{debit.membership.code},PLN,{debit.outstanding.amount}",
            )
        for delivery in list(exchanges.undelivered(self.part)):
            if delivery.state == "pending":
                withdrawals.release(delivery, by=self.by)
        self.pay("swap")
        self.confirm()

    def confirm(self):
        if references := list(settlement.confirmable(self.part)):
            self.step(cases.CONFIRM, references=references)

    def settle(self):
        """All that the case has booked happens."""
        self.hand_over()
        if amount := clearing.payable(self.part):
            self.step(cases.PAY, amount=amount, iban=CLEARING_SYSTEM)
            self.confirm()

    def close_case(self):
        self.settle()
        self.approve(cases.request_closing(self.state.part.case, by=self.by))

    def layers(self):
        return {layer: amount for layer, amount in outcome.drawn(self.part).items() if amount}

    def borne(self, layer):
        return by_code(Places(self.fund).drawn(self.part.draws.filter(layer=layer)))

    def waiting(self):
        return {claim.membership.code: claim.untaken.amount for claim in self.state.waiting_claims()}

    def next_steps(self):
        """The buttons that the case page puts forward."""
        return [str(step.action.label) for step in guide.steps(self.state) if step.action and step.state == "now"]

    def check_books(self):
        assert not (faults := list(verification.faults())), faults
        assert not (differences := list(corrections.differences(self.fund, date.min))), differences
