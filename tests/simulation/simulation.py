"""Takes all three funds through clearing day after clearing day, and checks the books each evening.

Events are dealt from a shuffled deck. Each takes the stage and a fund, and returns whether it could happen.
"""

from datetime import date, time
from itertools import count, islice
from math import ceil

from django.db import connection

from collateral.models import Entry, Posting
from contributions.assets import redemptions
from contributions.models import Line, Obligation, Run, Settlement
from contributions.payments import alerts
from contributions.reserve import retained
from contributions.runs import corrections, publish
from fundadmin import verification
from participants.models import Membership
from reports import periodic
from tests.simulation import assets, board, checks, defaults, feeds, members, money
from tests.simulation.stage import CALENDAR, Stage
from waterfall import rebuilding

FIRST = date(2023, 3, 24)
"""Shortly before a quarter's end, so that even a short simulation sees a monthly update and a payout."""
TWO_YEARS = len(CALENDAR.days(FIRST, FIRST.replace(year=2025)))
DECK = {
    members.join: 4,
    members.further_code: 1,
    members.suspend: 1,
    members.take_over_whole: 1,
    members.take_over_part: 1,
    members.leave: 1,
    assets.deposit: 6,
    assets.withdraw: 4,
    assets.coupon: 1,
    assets.short_bond: 1,
    money.revenue: 3,
    money.margins: 1,
    money.place: 1,
    board.resolution: 2,
    board.correction: 1,
    defaults.default: 2,
}
PAID = ("call", "refund", "first", "payout", "coupon", "exit", "deposit", "withdrawal", "replacement", "additional")
MUST_HAPPEN = {
    *(event.__name__ for event in DECK),
    *(f"paid: {kind}" for kind in (*PAID, "margin")),
    *("morning of movements", "bank statement", "paid late", "paid in part", "payout", "placement"),
    *("joined", "returned", "exit refund", "bonds deposited", "bonds withdrawn", "redemption", "rulebook changed"),
    *("defaulter's assets sold", "survivor's assets sold", "swap", "clearing system paid", "case closed", "recovery"),
}
ATTEMPTS = 5
SHORT = {"seed": 1, "days": 12, "pace": 3}
"""One whole deck, with a seed under which everything happens."""


def _deal(sim):
    while True:
        deck = [event for event, copies in DECK.items() for _ in range(copies)]
        sim.dice.shuffle(deck)
        yield from deck


def _play(sim, event):
    for _ in range(ATTEMPTS):
        if event(sim, sim.dice.choice(list(sim.funds.values()))):
            return sim.note(event.__name__)


def _analyse():
    """Autovacuum cannot see into a test's transaction, and plans made for empty tables soon take seconds."""
    tables = (model._meta.db_table for model in (Entry, Posting, Membership, Obligation, Settlement, Run, Line))
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE {', '.join(tables)}")


def _day(sim, events):
    sim.go(time(7, 50))
    retained.follow_suspensions()
    money.morning(sim)
    sim.go(time(9))
    alerts.overdue()
    assets.transfers(sim)
    members.refund_leavers(sim)
    for act in sim.agenda.pop(sim.day, []):
        act()
    for event in events:
        sim.wait()
        _play(sim, event)
    defaults.carry_on(sim)
    money.approve_payouts(sim)
    sim.go(time(19))
    feeds.evening(sim)
    rebuilding.watch_capital()
    for fund in sim.funds.values():
        publish.run_day(fund, sim.day, by=None, allow_older=False)
    redemptions.warn()
    periodic.prepare_due()
    corrections.review_all()


def simulate(seed, days, *, pace=0.5, report=lambda text: None):
    """Runs in the current database, which must be new. `pace` is the number of events in a day.

    Quiet days follow until the last short bond is redeemed.
    Returns the stage, with its counts of what `happened`.
    """
    sim = Stage(seed, FIRST)
    deck, checked = _deal(sim), FIRST
    with sim.clock:
        try:
            feeds.open_books(sim)
            sim.later(days // 2, lambda: board.change_rulebook(sim))
            for number in count():
                sim.day, mark = CALENDAR.shift(FIRST, number) if number else FIRST, verification.mark()
                events = ceil(pace * number) - ceil(pace * (number - 1)) if 0 < number < days else 0
                _day(sim, islice(deck, events))
                done = number >= days - 1 and set(sim.prices) == {feeds.BOND, feeds.EUR_BOND}
                if number.bit_count() == 1:  # As often as the tables double.
                    _analyse()
                checks.daily(sim, mark)
                sim.tally.yesterday = dict(sim.tally.held)
                if CALENDAR.is_month_end(sim.day) or done:
                    checks.in_full(sim, checked)
                    checked = sim.day
                    report(f"{sim.day}: day {number + 1} of {days} is in order")
                if done:
                    return sim
        except Exception as error:
            error.add_note(f"Seed {seed}, on {sim.day}, with DAYS={days} PACE={pace}.")
            raise


def check_all_happened(sim, seed):
    assert not (missing := sorted(MUST_HAPPEN - set(sim.happened))), f"Seed {seed}: by {sim.day}, never: {missing}"
