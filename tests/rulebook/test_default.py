"""Working defaults out whole, against the model in `tests/defaults/model.py`. The stories count in grosze."""

import random
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rulebook.default import HOUSE, RESERVE, Default, Facts, allocate, limit, to_book, usable_cash, within_caps
from tests.defaults import model
from tests.rulebook.sums import seeded, unsigned

CODES = "ABCD"
ORDERS = 5
FROM_MEMBERS = ("defaulter", "members", "additional")


def pln(amount):
    return D(amount) / 100


def in_pln(amounts):
    return {code: pln(amount) for code, amount in amounts.items()}


def in_grosze(amounts):
    return {code: int(amount * 100) for code, amount in amounts.items()}


@dataclass(frozen=True)
class Holding:
    cash: int
    late_cash: int
    counts_for: int
    """Its securities, after haircut."""
    fetches: int
    required: int
    reserve: int

    @property
    def basic(self):
        return min(self.required, self.cash + self.counts_for)

    def modelled(self):
        worth, cap = self.cash + self.late_cash + self.fetches, self.required // 2
        return model.Contribution(worth, self.basic, cap, weight=cap, reserve=self.reserve)


@dataclass(frozen=True)
class Story:
    holdings: dict[tuple[str, str], Holding]
    """By fund and code."""
    house: dict[str, dict[str, int]]
    defaults: list[model.Default]
    size: int

    def expected(self):
        funds = {
            fund: model.Fund(
                {code: each.modelled() for (own, code), each in self.holdings.items() if own == fund},
                house["dedicated_1"],
                house["dedicated_2"],
            )
            for fund, house in self.house.items()
        }
        return model.outcome(funds, self.defaults, self.house["X"]["own_capital"])


def story_of(dice):
    """Often in a few grosze, so that ties and empty layers meet."""
    size = dice.choice([6, 100, 10**9])
    holdings, house, defaults, capital = {}, {}, [], dice.randint(0, size)

    def amount():
        return dice.randint(0, size)

    for fund in dice.choice(["X", "X", "XY"]):
        codes = CODES[: dice.randint(2, len(CODES)) if fund == "X" else 2]
        house[fund] = {"dedicated_1": amount() // 2, "dedicated_2": amount() // 2, "own_capital": capital}
        for code in codes:
            counts_for = dice.choice([0, amount()])
            fetches = dice.randint(0, counts_for * 3 // 2)
            late_cash = dice.choice([0, amount()])
            holdings[fund, code] = Holding(amount(), late_cash, counts_for, fetches, 1 + 2 * amount(), amount() // 4)
        for code in dice.sample(codes, dice.randint(1, min(3 if fund == "X" else 1, len(codes)))):
            defaults.append(model.Default(fund, code, dice.randint(0, size * dice.choice([2, 4, 10]))))
    dice.shuffle(defaults)
    return Story(holdings, house, defaults, size)


class Books:
    """The least that must be kept to use `allocate`: it books what `to_book` says after every change."""

    def __init__(self, story):
        self.story, self.opened, self.final = story, set(), False
        self.cash = Counter({place: each.cash for place, each in story.holdings.items()})
        self.unsold = Counter({place: each.counts_for for place, each in story.holdings.items()})
        self.loss, self.advanced, self.used, self.outcomes = Counter(), Counter(), Counter(), {}
        self.given, self.called, self.paid = ([{} for _ in story.defaults] for _ in range(3))

    def drawn(self, fund, code, *layers):
        return sum(self.used.get((fund, layer, code), 0) for layer in layers)

    def others(self, key):
        defaults = self.story.defaults
        gone = {(each.fund, each.code) for turn, each in enumerate(defaults[: key + 1]) if turn in self.opened}
        return {
            code: each
            for (fund, code), each in self.story.holdings.items()
            if fund == defaults[key].fund and (fund, code) not in gone
        }

    def rebuilt(self, fund, code):
        return sum(self.paid[key].get(code, 0) for key, each in enumerate(self.story.defaults) if each.fund == fund)

    def default(self, key):
        fund, own, others = self.story.defaults[key].fund, self.story.defaults[key].code, self.others(key)
        return Default(
            key=key,
            fund=fund,
            loss=pln(self.loss[key]),
            reserve={own: pln(self.story.holdings[fund, own].reserve)},
            unsold=bool(self.unsold[fund, own]),
            house=in_pln(self.story.house[fund]),
            basic={code: pln(each.basic) for code, each in others.items()},
            limits={
                code: pln(min(each.basic, self.cash[fund, code] + self.unsold[fund, code]))
                for code, each in others.items()
            },
            holders=[code for code in others if self.unsold[fund, code]],
            called=in_pln(self.called[key]),
            paid=in_pln(self.paid[key]),
            given=self.given[key],
            advanced=D(self.advanced[key]),
            final=self.final,
        )

    def facts(self):
        cash = {fund: {} for fund in self.story.house}
        for (fund, code), amount in self.cash.items():
            cash[fund][code] = pln(amount + self.rebuilt(fund, code))
        return Facts([self.default(key) for key in sorted(self.opened)], cash)

    def book(self):
        facts = self.facts()
        self.outcomes = allocate(facts)
        for default in facts.defaults:
            outcome, given = self.outcomes[default.key], self.given[default.key]
            for layer, changes in to_book(default, outcome).items():
                for code, change in changes.items():
                    given.setdefault(layer, Counter())[code] += change
                    self.used[default.fund, layer, code] += int(100 * change)
            self.advanced[default.key] = sum(outcome.advanced.values())
        self.check(facts)

    def borne(self, key):
        found = Counter()
        for layer, amounts in self.given[key].items():
            for code, amount in in_grosze(amounts).items():
                found["defaulter" if layer == RESERVE else layer, code] += amount
        return {place: amount for place, amount in found.items() if amount}

    def check(self, facts):
        for default in facts.defaults:
            borne, fund, [own] = self.borne(default.key), default.fund, default.reserve
            assert min(borne.values(), default=0) >= 0
            assert sum(borne.values()) <= self.loss[default.key]
            if any(layer != "defaulter" for layer, _code in borne):
                assert self.cash[fund, own] <= self.drawn(fund, own, *FROM_MEMBERS)
                assert self.drawn(fund, own, RESERVE) == self.story.holdings[fund, own].reserve
        for (fund, code), each in self.story.holdings.items():
            assert self.drawn(fund, code, "members") <= each.basic
            assert self.drawn(fund, code, "additional") <= each.required // 2
        for fund, house in self.story.house.items():
            assert all(self.drawn(fund, HOUSE, layer) <= has for layer, has in house.items())
        assert sum(self.drawn(fund, HOUSE, "own_capital") for fund in self.story.house) <= house["own_capital"]

    def lose(self, key, amount):
        self.opened.add(key)
        self.loss[key] += amount

    def receive(self, place, amount):
        self.cash[place] += amount

    def sell(self, place, sold, proceeds):
        self.unsold[place] -= sold
        self.cash[place] += proceeds

    def call_additional(self, key, dice):
        """Of those who are not in default, within the caps that the cases share."""
        defaults, fund = self.story.defaults, self.story.defaults[key].fund
        failed = {each.code for each in defaults if each.fund == fund}
        caps = {code: each.required // 2 for code, each in self.others(key).items() if code not in failed}
        room = {code: cap - self.rebuilt(fund, code) for code, cap in caps.items()}
        if self.outcomes[key].exhausted:
            rest = self.loss[key] - sum(self.borne(key).values())
            self.called[key] = in_grosze(within_caps(pln(rest), in_pln(caps), in_pln(room)))
        for code in dice.sample(list(self.called[key]), len(self.called[key])):
            self.paid[key][code] = self.called[key][code]
            self.book()


def threads(story, dice):
    """Lists of changes. Each list keeps its own order, and a mistake in it is mended by its end."""
    for key, each in enumerate(story.defaults):
        part, excess = dice.randint(0, each.loss), dice.randint(1, 5 * story.size)
        yield [(Books.lose, key, part)]
        yield [(Books.lose, key, each.loss - part)]
        if dice.random() < 0.5:
            yield [(Books.lose, key, excess), (Books.lose, key, -excess)]
    for place, each in story.holdings.items():
        wrong = dice.randint(0, 2 * story.size)
        if each.late_cash:
            yield [(Books.receive, place, each.late_cash)]
        if dice.random() < 0.2:
            yield [(Books.receive, place, wrong), (Books.receive, place, -wrong)]
        if each.counts_for:
            right, mistaken = ((Books.sell, place, each.counts_for, cash) for cash in (each.fetches, wrong))
            corrected = [mistaken, (Books.receive, place, each.fetches - wrong)]
            undone = [mistaken, (Books.sell, place, -each.counts_for, -wrong), right]
            yield dice.choice([[right], corrected, undone])


def played(story, dice):
    books, going = Books(story), list(threads(story, dice))
    while going := [each for each in going if each]:
        change, *values = dice.choice(going).pop(0)
        change(books, *values)
        books.book()
    for key in range(len(story.defaults)):
        books.call_additional(key, dice)
    books.final = True
    books.book()
    return books


@settings(seeded, max_examples=150)
@given(st.integers(0, 2**32))
def test_any_order_ends_as_the_model_says(seed):
    dice = random.Random(seed)
    story = story_of(dice)
    for _order in range(ORDERS):
        books = played(story, dice)
        assert [books.borne(key) for key in range(len(story.defaults))] == story.expected()
        facts = books.facts()
        assert not any(to_book(each, allocate(facts)[each.key]) for each in facts.defaults)


@seeded
@given(unsigned, st.dictionaries(st.sampled_from(CODES), st.tuples(unsigned, unsigned)))
def test_a_split_within_caps_is_the_models(amount, members):
    weights, caps = ({code: pair[index] for code, pair in members.items()} for index in (0, 1))
    shares = within_caps(amount, weights, caps)
    expected = model.share_out(int(amount * 100), in_grosze(weights), in_grosze(caps))
    assert in_grosze(shares) == {code: share for code, share in expected.items() if share}
    assert sum(shares.values()) == min(amount, sum(caps.values()))


@pytest.mark.parametrize(
    ("amount", "weights", "caps", "shares"),
    [
        pytest.param(600, (3, 2, 1), (900, 900, 900), (300, 200, 100), id="no cap is reached"),
        pytest.param(600, (3, 2, 1), (150, 900, 900), (150, 300, 150), id="what is cut off passes on"),
        pytest.param(600, (3, 2, 1), (150, 250, 900), (150, 250, 200), id="and passes on again"),
        pytest.param(600, (3, 2, 1), (10, 20, 30), (10, 20, 30), id="all are full"),
        pytest.param(600, (3, 2, 1), (0, 900, 900), (0, 400, 200), id="one has no room"),
        pytest.param(101, (1, 1, 1), (900, 900, 900), (34, 34, 33), id="odd grosze go to the lower codes"),
        pytest.param(100, (3, 2, 1), (900, 900, 900), (50, 33, 17), id="but to the largest remainder first"),
        pytest.param(600, (1, 0, 0), (100, 900, 900), (100, 250, 250), id="weights of zero count as equal"),
        pytest.param(0, (3, 2, 1), (900, 900, 900), (0, 0, 0), id="nothing to split"),
    ],
)
def test_within_caps(amount, weights, caps, shares):
    weights, caps, shares = (in_pln(dict(zip("ABC", each, strict=True))) for each in (weights, caps, shares))
    assert within_caps(pln(amount), weights, caps) == {code: share for code, share in shares.items() if share}


@pytest.mark.parametrize(
    ("worth", "rebuilt", "overdraft", "drawn", "expected"),
    [
        pytest.param(130, 0, 0, 0, 100, id="a surplus does not raise it"),
        pytest.param(60, 0, 0, 40, 100, id="what was drawn still counts"),
        pytest.param(0, 0, 0, 85, 85, id="its assets fetched less"),
        pytest.param(85, 85, 0, 85, 85, id="a replacement does not raise it"),
        pytest.param(10, 85, 0, 85, 85, id="nor lower it once it is spent"),
        pytest.param(50, -20, 0, 30, 80, id="a refund is gone"),
        pytest.param(70, 0, 30, 50, 90, id="an overdraft is not counted twice"),
        pytest.param(10, 0, 30, 0, 0, id="never below zero"),
    ],
)
def test_limit_of_a_basic_resource_of_100(worth, rebuilt, overdraft, drawn, expected):
    assert limit(basic=D(100), worth=D(worth), rebuilt=D(rebuilt), overdraft=D(overdraft), drawn=D(drawn)) == expected


@pytest.mark.parametrize(
    ("refundable", "worth", "expected"),
    [
        pytest.param(0, 130, 50, id="no refund is due"),
        pytest.param(20, 130, 30, id="the refund is spared"),
        pytest.param(20, 105, 45, id="only as far as the basic resource is whole"),
        pytest.param(20, 90, 50, id="and not at all if it is short"),
        pytest.param(80, 200, 0, id="never below zero"),
    ],
)
def test_usable_cash_of_50_with_a_basic_resource_of_100(refundable, worth, expected):
    assert usable_cash(cash=D(50), refundable=D(refundable), worth=D(worth), basic_left=D(100)) == expected
