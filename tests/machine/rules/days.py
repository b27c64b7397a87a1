"""Time, runs, corrections and the scheduler."""

from datetime import timedelta
from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import rule

from contributions.runs import corrections, publish, schedule
from fundadmin import duties
from funds import lookup
from tests import world
from tests.machine import opening, records
from tests.machine.desk import CODE, FUND, Desk

PERCENT = st.sampled_from([100, 95, 50, 104, 200])
PRICE = st.sampled_from(["100", "99", "100.75"])


class Days(Desk):
    def __init__(self, *args):
        super().__init__(*args)
        self.exposures, self.price, self.last_run = dict(opening.EXPOSURES), Decimal(100), opening.FIRST_RUN

    def load_stress(self, fund, day):
        taking_part = [code for code in opening.CODES if day <= self.oracle.last_days.get((fund, code), day)]
        if self.oracle.defaulted:
            taking_part = sorted({*taking_part, *records.kept_in_runs(fund, day)})
        opening.load_stress(fund, day, {code: self.exposures[fund, code] for code in taking_part})

    def load_price(self, day):
        world.load("prices", f"date,isin,price_percent\n{day},{world.BOND},{self.price}\n", again=True)

    def run_evenings(self):
        """Today's, and any that were missed."""
        oracle = self.oracle
        self.wait_until(self.today, 19)
        while (day := opening.next_open(self.last_run)) <= self.today:
            self.load_price(day)
            for fund in opening.FUNDS:
                self.load_stress(fund, day)
                publish.run_day(lookup.fund_named(fund), day, by=None)
                oracle.hear_run(fund)
            self.last_run = day
            oracle.begin_evening(self.now)
            self.happened["evening"] += 1

    def next_morning(self):
        self.wait_until(opening.next_open(self.today), 7, 30)

    @rule(hours=st.sampled_from([2, 6, 11]))
    def hours_pass(self, hours):
        self.wait_until(self.today, min(23, self.now.hour + hours), 30)

    @rule()
    def a_night_passes(self):
        """With or without a run, and perhaps into a weekend."""
        self.wait_until(self.today + timedelta(days=1), 7, 30)

    @rule(fund=FUND, code=CODE, percent=PERCENT, price=PRICE)
    def the_evening_is_run(self, fund="OTC", code="0901", percent=100, price="100"):
        if opening.next_open(self.last_run) <= self.today:
            self.exposures[fund, code], self.price = opening.EXPOSURES[fund, code] * percent / 100, Decimal(price)
        self.run_evenings()

    @rule(fund=FUND, code=CODE, percent=PERCENT)
    def the_day_ends(self, fund="OTC", code="0901", percent=100):
        self.the_evening_is_run(fund, code, percent, str(self.price))
        self.next_morning()

    def correct(self, fund):
        with self.attempt("correction"):
            self.approve(corrections.request(lookup.fund_named(fund), reason="Wrong input.", by=self.operator))
            self.oracle.hear_correction(fund)

    @rule(fund=FUND, code=CODE, percent=PERCENT)
    def stress_results_are_corrected(self, fund, code, percent):
        self.exposures[fund, code] = opening.EXPOSURES[fund, code] * percent / 100
        with self.attempt("stress results replaced"):
            self.load_stress(fund, self.last_run)
        self.correct(fund)

    @rule(price=PRICE)
    def a_price_is_corrected(self, price):
        self.price = Decimal(price)
        self.load_price(self.last_run)
        for fund in sorted({fund for fund, _code in self.oracle.bonds}):
            self.correct(fund)

    @rule()
    def the_scheduler_ticks(self):
        """Not through `tick`, which logs a failure and goes on. The runs have rules of their own."""
        for duty in duties.DUTIES:
            if duty.__module__.startswith(("contributions.", "waterfall.")) and duty is not schedule.run_due:
                with self.attempt("duty"):
                    duty()
