"""Seeded random periods give the same figures in the product and in the model. MODEL_SEEDS=100 tries more."""

import os
import random
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction as F
from types import SimpleNamespace

import pytest

from tests import world
from tests.runs.model import DAYS, Model, Period

FUND, START, NEVER = "CLEARING", date(2025, 1, 2), date.max
STRESSED = [day for day in DAYS if date(2025, 6, 17) <= day <= date(2025, 7, 3)]
RUN = STRESSED[3:]
BOOKS = [
    ["clearing-2016"],
    ["otc-2018"],
    ["otc-2019"],
    ["lending-2022"],
    ["clearing-2016", "otc-2018"],
    ["clearing-2016", "lending-2022"],
    ["otc-2019", "otc-2018"],
]


def money(rng, low, high):
    return F(rng.randint(low * 100, high * 100), 100)


def invent_members(period, rng):
    def code(member, start=START, end=NEVER, through="", updated=None):
        return SimpleNamespace(member=member, start=start, end=end, through=through, updated=updated)

    period.codes = {
        "0901": code("1"),
        "0902": code("1"),
        "0903": code("1", start=rng.choice([START, *RUN]), through="0902"),
        "0904": code("2", updated=money(rng, 0, 3_000_000)),
        "0905": code("3", start=rng.choice(STRESSED)),
        "0906": code("4", end=rng.choice(STRESSED)),
        "0907": code("5"),
        "0908": code("5"),
    }
    for name, each in period.codes.items():
        scale = rng.choice([100_000, 3_000_000, 9_000_000])
        for day in STRESSED:
            if day <= each.end and (name == "0901" or rng.random() < 0.9):
                for kind in ("own", "client"):
                    margin = money(rng, 0, scale)
                    for scenario in ("UP", "DOWN"):
                        loss, marked = money(rng, -scale // 2, scale), money(rng, -9000, 9000)
                        period.stress.append((day, name, kind, scenario, loss, margin, marked))


def invent_collateral(period, rng):
    period.bonds = {world.BOND: ("PLN", rng.choice(RUN) + timedelta(4)), "DE0001102580": ("EUR", date(2025, 7, 30))}
    for asset in (*period.bonds, "EUR"):
        period.haircuts[asset] = money(rng, 0, 20)
        days = [day for n, day in enumerate(RUN) if n % 4 == 0 or rng.random() < 0.5]
        period.quotes[asset] = {
            day: (F(rng.randint(42000, 43000), 10000) if asset == "EUR" else money(rng, 95, 105), money(rng, 0, 30))
            for day in days
        }
        for code in rng.sample(sorted(period.codes), 3):
            quantity = money(rng, 1, 400_000) if asset == "EUR" else rng.randint(1, 1500)
            period.moves.append((rng.choice(STRESSED[:7]), rng.choice(["17:59", "18:00"]), code, asset, quantity))


def invent(seed):
    rng, books = random.Random(seed), BOOKS[seed % len(BOOKS)]
    period = Period(dict(zip([START, rng.choice(RUN[1:])], books, strict=False)))
    invent_members(period, rng)
    invent_collateral(period, rng)
    scale, last_since = rng.choice([400_000, 8_000_000, 60_000_000]), max(period.books)
    for month in range(6 - rng.randint(0, 5), 6):
        period.fund_values[date(2025, month, 28)] = money(rng, scale // 2, scale)
    offered = [
        ("window_days", rng.randint(1, 8), START, ""),
        ("minimum_contribution", money(rng, 50_000, 2_000_000), rng.choice(RUN), ""),
        ("securities_cap_percent", rng.randint(0, 90), rng.choice(RUN), ""),
        ("eur_cap_percent", rng.randint(0, 100), rng.choice(RUN), ""),
    ]
    if books[-1] != "clearing-2016":
        offered += [
            ("multiplier", money(rng, 1, 2), last_since, ""),
            ("fixed_contribution", money(rng, 1, 2_000_000), max(last_since, RUN[-4]), "0904"),
            ("fixed_contribution", money(rng, 1, 2_000_000), RUN[-1], ""),
        ]
    if books[-1] == "otc-2018":
        offered.append(("size_add_on", money(rng, 0, 900_000), last_since, ""))
    period.decisions = [each for each in offered if rng.random() < 0.6]
    model, expected = Model(period), {}
    for day in RUN:
        expected[day] = model.run(day)
        for code, (*_, amount) in expected[day][1].items():
            # Most settle; some leave a little, some pay too much, some do nothing.
            paid = rng.choice([amount, amount, amount - money(rng, 0, 1500), amount + money(rng, 0, 50_000), 0])
            if amount and paid and model.held([code], "PLN") + paid >= 0:
                period.moves.append((DAYS[DAYS.index(day) + 1], "08:00", code, "PLN", paid))
    return period, expected


def text(value):
    if isinstance(value, F):
        return f"{Decimal(value.numerator) / value.denominator:f}"
    return "" if value in (None, NEVER) else str(value)


def load(kind, header, rows):
    if lines := [",".join(map(text, row)) for row in rows]:
        world.rows(kind, header, *lines)


def store(period):
    for since, book in period.books.items():
        world.resolve(FUND, "rulebook", book, since)
    load(
        "members",
        "fund,member,lei,name,country,start_date,end_date,activity,pays_through,updated_amount",
        [
            (FUND, code, world.lei(c.member), f"Bank {c.member}", "PL", c.start, c.end, n % 4 + 1, c.through, c.updated)
            for n, (code, c) in enumerate(period.codes.items())
        ],
    )
    for parameter, value, since, code in period.decisions:
        world.resolve(FUND, parameter, text(value), since, "2025-12-31", code)
    for isin, (currency, record_date) in period.bonds.items():
        haircut = text(period.haircuts[isin])
        world.bond(isin, record_date=record_date, currency=currency, country=isin[:2], haircut=haircut)
    load("haircuts", "date,asset,haircut_percent", [(START, "EUR", period.haircuts["EUR"])])
    load("fx", "date,currency,rate", [(day, "EUR", rate) for day, (rate, _) in period.quotes["EUR"].items()])
    prices = [(day, isin, *quote) for isin in period.bonds for day, quote in period.quotes[isin].items()]
    load("prices", "date,isin,price_percent,accrued_interest", prices)
    load("fund-values", "fund,date,value", [(FUND, *pair) for pair in period.fund_values.items()])
    moves = [(f"M{n}", f"{day} {hour}", FUND, *rest) for n, (day, hour, *rest) in enumerate(period.moves)]
    load("movements", "reference,time,fund,member,asset,quantity", moves)
    header = "fund,portfolio,date,member,kind,scenario,stress_loss,initial_margin,mark_to_market"
    load("stress", header, [(FUND, f"{row[1]}-{row[2]}", *row) for row in period.stress])


@pytest.mark.parametrize("seed", range(int(os.environ.get("MODEL_SEEDS", len(BOOKS)))))
def test_the_product_agrees_with_the_model(db, seed):
    period, expected = invent(seed)
    store(period)
    for day in RUN:
        run, fields = world.run(FUND, day.isoformat()), ("indicative", "required", "paid_in", "adjustment")
        lines = {
            line.membership.code: tuple(F(getattr(line, name).amount) for name in fields)
            for line in run.lines.select_related("membership")
        }
        assert (F(run.size.amount), lines) == expected[day], day
