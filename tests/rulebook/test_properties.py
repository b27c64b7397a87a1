"""What must hold for any amounts."""

from datetime import date
from decimal import Decimal as D
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rulebook.books import RULEBOOKS
from rulebook.exposure import DayExposure
from rulebook.membership import Code
from rulebook.money import split
from rulebook.parameters import Decision, Timeline
from rulebook.run import Inputs, Position, compute
from rulebook.valuation import Bond, Market, Priced, Quote

DAY, CODES = date(2025, 7, 31), "ABCD"
amounts = st.integers(0, 10**10).map(lambda grosze: D(grosze) / 100)
BOND = Bond("BOND", "Bond", "PL", "PLN", D(1000), date(2030, 1, 1))
PRICED = Priced(BOND, "", Quote(D("97.123"), DAY), D("3.21"), Quote(D("7.5"), DAY))
MARKET = Market({"BOND": PRICED}, Quote(D("4.2661"), DAY), Quote(D("4.5"), DAY))


@st.composite
def runs(draw):
    """The rulebook's name, the Board's decisions and the resulting run."""
    book = draw(st.sampled_from(sorted(RULEBOOKS)))
    percent = st.integers(0, 100)
    choices = {"minimum_contribution": amounts, "securities_cap_percent": percent, "eur_cap_percent": percent}
    decided = draw(st.fixed_dictionaries({}, optional=choices))
    decisions = [Decision(name, str(value), DAY) for name, value in decided.items()]
    if book != "clearing-2016" and draw(st.booleans()):
        decided["A"] = draw(amounts)
        decisions.append(Decision("fixed_contribution", str(decided["A"]), DAY, subject="A"))
    held = st.fixed_dictionaries({"PLN": amounts, "EUR": amounts, "BOND": st.integers(0, 10**5).map(D)})
    positions = {code: Position(draw(held), updated=draw(st.none() | amounts)) for code in CODES}
    grosze = np.array([[draw(st.integers(-(10**10), 10**10))] for _ in CODES])
    terms, codes = Timeline({DAY: book}, decisions).terms(DAY), tuple(Code(code, code, DAY) for code in CODES)
    inputs = Inputs(DAY, terms, draw(st.booleans()), DAY, codes, positions, MARKET, {})
    return book, decided, compute(inputs, [DayExposure(DAY, CODES, ["base"], grosze)])


@given(amounts, st.dictionaries(st.text("0123456789", min_size=1, max_size=4), amounts, min_size=1))
def test_a_split_adds_up_and_no_share_is_negative_or_a_grosz_off(amount, weights):
    shares, whole = split(amount, weights), Fraction(sum(weights.values()))
    assert sum(shares.values()) == amount
    for code, share in shares.items():
        part = Fraction(weights[code]) / whole if whole else Fraction(1, len(weights))
        assert share >= 0
        assert abs(Fraction(share) - Fraction(amount) * part) < Fraction(1, 100)


@given(runs())
def test_nobody_is_required_less_than_the_minimum_unless_the_board_fixed_it(run):
    book, decided, result = run
    minimum = decided.get("minimum_contribution", 1_000_000 if book.startswith("otc") else 100_000)
    for line in result.lines:
        if line.code in decided:
            assert line.requirement.amount == decided[line.code]
        else:
            assert line.requirement.amount >= minimum


@given(runs())
def test_a_refund_never_exceeds_the_zlotys_held(run):
    for line in run[2].lines:
        assert -line.adjustment.amount <= line.position.holdings["PLN"]
