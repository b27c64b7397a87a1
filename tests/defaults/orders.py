"""One set of facts about the desk's fund, taken through the real services in a random order and with mistakes.

Each fact and each mistake is a generator, which stops wherever something else may come in between. It yields WAIT while
it cannot go on. Amounts are whole grosze, as in the model.
"""

import random
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from math import ceil

from backoffice import clock
from collateral.models import Entry, Event
from contributions import manual
from contributions.lifecycle import takeovers
from contributions.position import positions
from tests import world
from tests.defaults import model
from tests.defaults.desk import HOLDINGS, HOUSE, MOVEMENTS, SURVIVORS
from tests.lifecycle import story
from tests.world import BOND
from waterfall import cases, exchanges, rebuilding, selling
from waterfall.models import Sale
from waterfall.places import Places

MILLION, COUNTS_FOR, FIRST, NEWCOMER, WAIT = 100_000_000, 90_000, "0901", "0950", "wait"
TOMORROW = date(2025, 7, 24)
DEPTHS = ((1, 19), (19, 21), (21, 26), (26, 32), (30, 35), (34, 41), (40, 45))
"""In millions: ranges for the first loss that end in each of the layers."""


def pln(amount):
    return Decimal(amount) / 100


def grosze(amount):
    return int(amount * 100)


@dataclass(frozen=True)
class Facts:
    losses: dict[str, list[int]]
    """By defaulter, the earlier default first."""
    late_cash: int
    prices: dict[str, int]
    """What one bond of each member fetches. A member whose bonds fetch what they count for may swap them instead."""
    takeover: tuple[str, str] | None

    @classmethod
    def drawn(cls, seed):
        dice = random.Random(seed)
        loss = dice.randint(*(MILLION * each for each in dice.choice(DEPTHS)))
        part = dice.randint(1, loss - 1)
        losses, (second, source, other) = {FIRST: dice.choice([[loss], [part, loss - part]])}, dice.sample(SURVIVORS, 3)
        if dice.random() < 0.4:
            losses[second] = [dice.randint(MILLION, 14 * MILLION)]
        prices = {
            code: dice.choice([COUNTS_FOR, dice.randint(80_000, 89_999), dice.randint(90_001, 103_000)])
            for code in HOLDINGS
        }
        # Bonds that fetch different prices are never merged, since they could no longer be told apart.
        acquirer = dice.choice([NEWCOMER, other]) if "0902" in (source, other) else NEWCOMER
        late_cash = dice.choice([0, dice.randint(1, 2 * MILLION)])
        return cls(losses, late_cash, prices, (source, acquirer) if dice.random() < 0.4 else None)


class Order:
    def __init__(self, desk, facts, seed):
        self.desk, self.facts, self.dice = desk, facts, random.Random(seed)
        self.parts, self.closed, self.heirs, self.told = {}, set(), {}, []
        self.losses, self.cash = Counter(), Counter()
        self.to_undo, self.outcomes = 0, {}

    # What the model says.

    def heir(self, code):
        return self.heirs.get(code, code)

    def price(self, code):
        return next(self.facts.prices[own] for own, held in HOLDINGS.items() if held[0] and self.heir(own) == code)

    def fund(self, gains):
        """The desk's fund, with what each member has gained against the value at which its holdings counted."""
        found = {}
        for code, (bonds, cash) in HOLDINGS.items():
            basic = 100 * cash + bonds * COUNTS_FOR
            own = model.Contribution(basic, basic, cap=basic // 2, weight=basic, reserve=cash)
            heir = self.heir(code)
            found[heir] = found[heir] + own if heir in found else own
        for code, gain in gains:
            found[self.heir(code)] = replace(found[self.heir(code)], worth=found[self.heir(code)].worth + gain)
        return model.Fund(found, 100 * HOUSE["dedicated_resources_1"], 100 * HOUSE["dedicated_resources_2"])

    def modelled(self, losses, gains):
        defaults = [model.Default("fund", code, loss) for code, loss in losses.items()]
        capital = 100 * HOUSE["own_capital"] - 110 * HOUSE["capital_requirement"]
        return dict(zip(losses, model.outcome({"fund": self.fund(gains)}, defaults, capital), strict=True))

    def sales(self):
        rows = Sale.objects.filter(undone=False).values_list("membership__code", "quantity", "cash")
        return [(self.heir(code), int(quantity), grosze(cash)) for code, quantity, cash in rows]

    def expected(self):
        """A survivor's bonds that never had to be sold have fetched no price, and stay at what they count for."""
        facts = self.facts
        sold = [(code, HOLDINGS[code][0]) for code in facts.losses if HOLDINGS[code][0]]
        sold += [(code, quantity) for code, quantity, _cash in self.sales() if code not in facts.losses]
        gains = [(code, quantity * (self.price(code) - COUNTS_FOR)) for code, quantity in sold]
        losses = {code: sum(own) for code, own in facts.losses.items()}
        return self.modelled(losses, [(FIRST, facts.late_cash), *gains])

    # What the product says.

    def borne(self):
        places, found = Places(self.desk.fund), {}
        for defaulter, part in self.parts.items():
            own = Counter()
            for layer, code, amount in part.draws.values_list("layer", "membership__code", "amount"):
                own[layer, places.succession.of(code)[0].code if code else model.HOUSE] += grosze(amount)
            found[defaulter] = {key: amount for key, amount in own.items() if amount}
        return found

    def check(self):
        borne, together = self.borne(), Counter()
        for code, own in borne.items():
            together.update(own)
            assert all(amount > 0 for amount in own.values()), "Somebody got back more than it bore."
            assert sum(own.values()) <= self.losses[code], "More is borne than was lost."
            if code not in self.closed and any(layer != "defaulter" for layer, _code in own):
                for accounts in ((), ("reserve",)):
                    left = world.held(self.desk.code, code, *accounts).get("PLN", 0)
                    assert left <= 0, "Others bear a loss while the defaulter has cash."
        for code, own in self.fund([]).contributions.items():
            assert together["members", code] <= own.basic, f"{code} bears more than its basic resource."
            assert together["additional", code] <= own.cap, f"{code} bears more than its cap."
        if FIRST in borne.keys() - self.closed:
            shares = self.shares()
            for key, amount in borne[FIRST].items():
                # A smaller amount can leave a member the odd grosz that it is spared in a larger one.
                assert key[0] != "members" or amount <= shares.get(key, 0) + 1, f"{key} is beyond its share."

    def shares(self):
        """Of the first loss as it is booked, if the defaulter's remaining bonds fetched nothing."""
        gains = [(code, cash - (code != FIRST) * quantity * COUNTS_FOR) for code, quantity, cash in self.sales()] + [
            (FIRST, -HOLDINGS[FIRST][0] * COUNTS_FOR),
            *self.cash.items(),
        ]
        return self.modelled({FIRST: self.losses[FIRST]}, gains)[FIRST]

    # Steps.

    def do(self, text, act, *args, **values):
        self.told.append(text)
        act(*args, **values)
        self.outcomes.clear()
        self.check()

    def on(self, code):
        """Turns to this defaulter's case, and reopens it if need be."""
        desk = self.desk
        desk.part = self.parts[code]
        if code in self.closed:
            self.closed.remove(code)
            request = cases.request_reopening(desk.state.part.case, reason="More is known.", by=desk.by)
            self.do(f"reopen {code}", desk.approve, request)
        return desk

    def lose(self, code, amount):
        desk = self.on(code)
        self.losses[code] += amount
        self.do(f"loss {code} {pln(amount)}", desk.loss, pln(amount))

    def move(self, code, amount):
        self.cash[code] += amount
        self.do(f"cash {code} {pln(amount)}", self.desk.move, code, pln(amount))
        return Entry.objects.filter(event=Event.MOVEMENT).latest("id")

    def for_sale(self, code):
        """By holder, the bonds that this case calls for now."""
        if code in self.closed or code not in self.parts:
            return {}
        desk = self.on(code)
        if code not in self.outcomes:
            self.outcomes[code] = desk.state.worked.outcome
        outcome, found = self.outcomes[code], {}
        for holder, needed in ({code: outcome.from_defaulter} if outcome.from_defaulter else outcome.waiting).items():
            held = int(world.held(self.desk.code, holder).get(BOND, 0))
            found[holder] = held if holder in self.parts else min(held, ceil(grosze(needed) / COUNTS_FOR))
        return {holder: quantity for holder, quantity in found.items() if quantity}

    def notify(self, code):
        if not (offer := self.desk.state.offer):
            self.do(f"notify {code}", self.desk.notify)
        return not offer or offer.is_open

    def sell(self, code, quantities, *, off=0):
        """Returns the last sale. `off` is the error in the price."""
        desk, state = self.desk, self.desk.state
        others = [state.payer_of(holder) for holder in quantities if holder not in self.parts]
        if not all(selling._has_had_its_chance(state, payer) for payer in others):
            self.notify(code)
            desk.wait(20)
        trades = [
            selling.Trade(holder, BOND, Decimal(quantity), pln(quantity * (self.price(holder) + off))).packed()
            for holder, quantity in quantities.items()
        ]
        self.do(f"sell {code} {[each[:1] + each[2:4] for each in trades]}", desk.step, cases.SALES, trades=trades)
        return Sale.objects.latest("id")

    def pay(self, kind):
        """Some members and then the rest, all ahead of time, so that the whole story fits between two runs."""
        desk, early = self.desk, self.dice.randint(0, 1)
        calls = list(desk.live(kind))
        self.dice.shuffle(calls)
        for some in filter(None, (calls[:early], calls[early:])):
            desk.wait()
            owed = [(call, call.membership.code, call.outstanding.amount) for call in some]
            lines = [f"{call},{clock.now():%Y-%m-%d %H:%M},{desk.code},{code},PLN,{due}" for call, code, due in owed]
            self.do(f"pay {kind} {[each[1] for each in owed]}", world.rows, "movements", MOVEMENTS, *lines)

    def call_additional(self, code, *, whole):
        """A call for the whole caps is split like the loss. Two smaller ones would each be rounded."""
        desk = self.on(code)
        state = desk.state
        room = sum(state.additional_left().values())
        if state.uncalled > 0 and room and not rebuilding.additional_obstacle(state):
            amount = room if whole else min(room, state.uncalled)
            self.do(f"additional {code} {amount}", desk.step, cases.ADDITIONAL, amount=amount, due=TOMORROW)
        self.pay("additional")

    def finish(self, *, early=False):
        for code in self.parts:
            self.on(code)
        while wanted := next(((code, own) for code in self.parts if (own := self.for_sale(code))), None):
            self.sell(*wanted)
        for code in self.parts:
            self.call_additional(code, whole=early)
        for code in self.dice.sample(list(self.parts), len(self.parts)):
            desk = self.on(code)
            if desk.state.to_replace:
                self.do(f"replacement {code}", desk.step, cases.REPLACEMENT, due=clock.now() + timedelta(days=1))
                self.pay("replacement")
            self.closed.add(code)
            self.do(f"close {code}", desk.close_case)

    # Facts.

    def default(self, code):
        while code != FIRST and FIRST not in self.parts:
            yield WAIT
        self.do(f"open {code}", lambda: self.parts.update({code: self.desk.open(code)}))

    def loss(self, code, amount):
        while code not in self.parts:
            yield WAIT
        self.lose(code, amount)

    def late_cash(self):
        while FIRST not in self.parts:
            yield WAIT
        self.move(FIRST, self.facts.late_cash)

    def take_over(self, source, acquirer):
        desk = self.desk
        while self.to_undo or positions.of(desk.member(source)).overdrawn:
            yield WAIT
        for code in self.parts.keys() - self.closed:
            if any(each.membership.code == source for each in exchanges.undelivered(self.parts[code])):
                self.do(f"hand over {code}", self.on(code).hand_over)
        code = story.code_of(acquirer) if acquirer == NEWCOMER else desk.member(acquirer).member.codes.get()
        self.heirs[source] = acquirer
        self.do(
            f"takeover {source} {acquirer}", desk.approve, takeovers.request(desk.member(source), code, [], by=desk.by)
        )

    def some_bonds(self, fit=lambda holder: True):
        """Waits until a case calls for a sale. Returns the case, a holder and some or all of what is called for."""
        while True:
            wanted = [(code, *each) for code in self.parts for each in self.for_sale(code).items() if fit(each[0])]
            if wanted:
                code, holder, quantity = self.dice.choice(wanted)
                self.on(code)
                return code, holder, self.dice.choice([quantity, quantity, self.dice.randint(1, quantity)])
            yield WAIT

    def sale(self):
        code, holder, quantity = yield from self.some_bonds()
        self.sell(code, {holder: quantity})

    def swap(self, *, undone=False):
        code, holder, quantity = yield from self.some_bonds(
            lambda holder: (
                holder not in self.parts and holder != NEWCOMER and (undone or self.price(holder) == COUNTS_FOR)
            )
        )
        if not self.notify(code):
            return
        declaration = self.desk.declare(holder, quantity)
        self.do(f"swap {code} {holder} {quantity}", self.desk.decide, declaration, pln(quantity * COUNTS_FOR))
        if undone:
            self.to_undo += 1
            yield
            self.to_undo -= 1
            declaration.refresh_from_db()
            self.do(f"undo swap {holder}", self.on(code).step, cases.UNDO_SWAP, declaration=declaration)

    # Mistakes.

    def loss_too_large(self):
        code, amount = self.dice.choice(list(self.facts.losses)), self.dice.randint(1, 15 * MILLION)
        yield from self.loss(code, amount)
        yield
        self.lose(code, -amount)

    def wrong_price(self):
        code, holder, quantity = yield from self.some_bonds()
        proceeds = pln(quantity * self.price(holder))
        sale = self.sell(code, {holder: quantity}, off=self.dice.choice([-70_001, -999, 30_001]))
        yield
        self.do(f"correct {holder} {proceeds}", self.on(code).step, cases.CORRECT_SALE, sale=sale, proceeds=proceeds)

    def sale_undone(self):
        code, holder, quantity = yield from self.some_bonds()
        sale = self.sell(code, {holder: quantity}, off=self.dice.randint(-20_000, 20_000))
        self.to_undo += 1
        yield
        self.to_undo -= 1
        self.do(f"undo sale {holder}", self.on(code).step, cases.UNDO_SALE, sale=sale)

    def swap_undone(self):
        return self.swap(undone=True)

    def cash_reversed(self):
        while FIRST not in self.parts:
            yield WAIT
        desk, amount = self.desk, self.dice.randint(1, 8 * MILLION)
        code = self.dice.choice(list(self.facts.losses))
        entry = self.move(code, amount)
        yield
        self.cash[code] -= amount
        request = manual.request_reversal(entry, backdated=False, memo="Not this member's.", by=desk.by)
        self.do(f"reverse cash {code}", desk.approve, request)

    def closed_too_early(self):
        """What a member pays before it defaults would be another fact, so this is for a single default."""
        while self.to_undo or not self.losses[FIRST] or len(self.facts.losses) > 1:
            yield WAIT
        self.finish(early=True)

    MISTAKES = (loss_too_large, wrong_price, sale_undone, swap_undone, cash_reversed, closed_too_early)

    def play(self, mistakes):
        facts = self.facts
        needed = [self.default(code) for code in facts.losses]
        needed += [self.loss(code, amount) for code, own in facts.losses.items() for amount in own]
        needed += [self.late_cash()] if facts.late_cash else []
        takeover = [self.take_over(*facts.takeover)] if facts.takeover else []
        going = [*needed, *takeover, self.sale(), self.sale(), self.swap(), *(each(self) for each in mistakes)]
        self.interleave(going)
        if any(each in going for each in takeover):  # Its source is overdrawn until it has paid its replacement.
            self.finish(early=len(facts.losses) == 1)
            self.interleave(takeover)
        self.finish()

    def interleave(self, going):
        """Until all that are left in `going` wait."""
        waiting = []
        while ready := [each for each in going if each not in waiting]:
            one = self.dice.choice(ready)
            if (said := next(one, StopIteration)) is StopIteration:
                going.remove(one)
            waiting = [*waiting, one] if said == WAIT else []
