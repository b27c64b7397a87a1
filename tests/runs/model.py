"""The daily run written a second time, in plain fractions and without the product's formulas."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction as F
from math import floor, isqrt

# Thursday 19 June 2025 is Corpus Christi.
DAYS = [day for n in range(60) if (day := date(2025, 6, 2) + timedelta(n)).weekday() < 5 and day != date(2025, 6, 19)]
MONTH_END = date(2025, 6, 30)
MONTHLY = ("clearing-2016", "otc-2018")


@dataclass
class Period:
    books: dict  # first day: rulebook
    decisions: list = field(default_factory=list)  # parameter, value, first day, code or ""
    codes: dict = field(default_factory=dict)  # code: member, start, end, through, updated
    stress: list = field(default_factory=list)  # day, code, kind, scenario, loss, margin, mark-to-market
    fund_values: dict = field(default_factory=dict)
    bonds: dict = field(default_factory=dict)  # ISIN: currency, record date
    haircuts: dict = field(default_factory=dict)
    quotes: dict = field(default_factory=dict)  # asset: {day: (price or rate, accrued interest)}
    moves: list = field(default_factory=list)  # day, hour, code, asset, quantity


def down(amount):
    return F(floor(amount * 100), 100)


def half_up(amount):
    return down(amount + F(1, 200))


def cover(values):
    first, second, third = [*sorted(values, reverse=True), 0, 0, 0][:3]
    return max(first, second + third)


def split(amount, weights):
    weights = weights if any(weights.values()) else dict.fromkeys(weights, 1)
    exact = {code: amount * weight / sum(weights.values()) for code, weight in weights.items()}
    shares = {code: down(share) for code, share in exact.items()}
    left = int((amount - sum(shares.values())) * 100)
    for code in sorted(shares, key=lambda code: (shares[code] - exact[code], code))[:left]:
        shares[code] += F(1, 100)
    return shares


def final_risk(series):
    mean = F(sum(series), len(series))
    variance = sum((value - mean) ** 2 for value in series) / len(series)
    sigma = F(isqrt(floor(variance * 10**60)), 10**30)
    return half_up(max(0, min(max(series), mean + 3 * sigma)))


def bounded(size, values, day):
    setting = day if day == MONTH_END else max((dated for dated in values if dated < day), default=day)
    dates = sorted(dated for dated in values if dated < setting)[-4:]
    if not dates:
        return size
    weighted = sum(values[a] * (b - a).days for a, b in zip(dates, [*dates[1:], setting], strict=True))
    average = F(weighted, (setting - dates[0]).days)
    low, high = (floor(limit / 10**6 + F(1, 2)) * 10**6 for limit in (average / 2, average * 2))
    return F(min(max(size, low), high) if high else max(size, low))


class Model:
    def __init__(self, period):
        self.period, self.values, self.last = period, dict(period.fund_values), {}

    def parameter(self, name, default, codes=("",)):
        found = [
            (since, value)
            for parameter, value, since, code in self.period.decisions
            if parameter == name and since <= self.day and code in codes
        ]
        return F(max(found)[1]) if found else default

    def exposures(self, codes, day):
        """By scenario."""
        sums = {row[3]: 0 for row in self.period.stress if row[0] == day}
        for dated, code, kind, scenario, loss, margin, marked in self.period.stress:
            if dated == day and code in codes and day >= self.period.codes[code].start:
                if self.book in MONTHLY:
                    sums[scenario] += loss + marked - margin
                else:
                    sums[scenario] += max(loss - margin, 0) if kind == "client" else loss - margin
        return sums

    def series(self, codes):
        start = min(self.period.codes[code].start for code in codes)
        return [max(self.exposures(codes, day).values()) for day in self.window if day >= start]

    def members(self):
        codes = self.period.codes
        return [[code for code in codes if codes[code].member == lei] for lei in {c.member for c in codes.values()}]

    def contributions(self):
        codes, found = self.period.codes, {}
        for own in self.members():
            declared = [codes[code].through for code in own if codes[code].through]
            for code in own:
                payer = (codes[code].through or code) if self.book == "clearing-2016" else min(declared or own)
                found.setdefault(payer, []).append(code)
        return {code: own for code, own in found.items() if codes[code].start <= self.day <= codes[code].end}

    def size(self):
        multiplier = self.parameter("multiplier", 1)
        if self.book in MONTHLY:
            risks = [final_risk(series) for own in self.members() if (series := self.series(own))]
            return bounded(half_up(cover(risks) * multiplier + self.parameter("size_add_on", 0)), self.values, self.day)
        by_day = [[self.exposures(own, day) for own in self.members()] for day in self.window]
        covers = [cover(each[scenario] for each in members) for members in by_day for scenario in members[0]]
        return half_up(max(0, *covers) * multiplier)

    def held(self, codes, asset):
        before = [move for move in self.period.moves if move[:2] < (self.day, "18:00")]
        return sum(quantity for _, _, code, what, quantity in before if code in codes and what == asset)

    def quote(self, asset):
        return max(pair for pair in self.period.quotes[asset].items() if pair[0] <= self.day)[1]

    def collateral(self, codes, required):
        rate, haircuts, securities = self.quote("EUR")[0], self.period.haircuts, 0
        for isin, (currency, record_date) in self.period.bonds.items():
            if self.day < [day for day in DAYS if day < record_date][-2]:
                price, accrued = self.quote(isin)
                one = (1000 * price / 100 + accrued) * (rate if currency == "EUR" else 1)
                securities += half_up(self.held(codes, isin) * one * (1 - haircuts[isin] / 100))
        euros = half_up(self.held(codes, "EUR") * rate * (1 - haircuts["EUR"] / 100))
        counted = min(securities, down(required * self.parameter("securities_cap_percent", 90) / 100))
        counted += min(euros, down(required * self.parameter("eur_cap_percent", 100) / 100), required - counted)
        return securities, counted + self.held(codes, "PLN")

    def run(self, day):
        """The size, and each contribution's indicative, required, paid in and adjustment."""
        self.day, self.book = day, max(pair for pair in self.period.books.items() if pair[0] <= day)[1]
        first = min(row[0] for row in self.period.stress)
        self.window = [each for each in DAYS if first <= each <= day][-int(self.parameter("window_days", 60)) :]
        minimum = self.parameter("minimum_contribution", F(10**6 if self.book.startswith("otc") else 10**5))
        size, groups, lines, kept = self.size(), self.contributions(), {}, {}
        if day == MONTH_END:
            self.values[day] = size
        weigh = final_risk if self.book in MONTHLY else lambda series: half_up(max(0, F(sum(series), len(series))))
        for payer, share in split(size, {payer: weigh(self.series(own)) for payer, own in groups.items()}).items():
            own, indicative = groups[payer], max(share, minimum)
            earlier = [self.last[code][0] for code in own if code in self.last]
            earlier = earlier or [amount for code in own if (amount := self.period.codes[code].updated) is not None]
            updated = sum(earlier) if earlier and self.book in MONTHLY and day != MONTH_END else indicative
            fixed = self.parameter("fixed_contribution", self.parameter("fixed_contribution", None), own)
            required = max(updated, minimum) if fixed is None else fixed
            securities, paid = self.collateral(own, required)
            amount, cash = required - paid, self.held(own, "PLN")
            _, last_amount, last_cash, last_securities = self.last.get(payer, (0, 0, 0, 0))
            if self.book == "clearing-2016" and paid >= minimum:
                unsettled = cash - last_cash < last_amount if last_amount > 0 else last_cash - cash < -last_amount
                due = abs(amount) * 10 >= paid or securities != last_securities or (last_amount and unsettled)
                amount = amount if due and not 0 < amount < 1000 else 0
            kept[payer] = (updated, amount, cash, securities if amount else last_securities)
            lines[payer] = (indicative, required, paid, amount)
        self.last = kept
        return size, lines
