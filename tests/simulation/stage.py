"""What every part of the simulation shares: its dice, its clock, its agenda and its own tally."""

import random
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from decimal import Decimal
from itertools import count

from backoffice import approvals, clock
from backoffice.errors import Refusal
from contributions.models import Exit
from funds import lookup
from participants.roster import Roster
from rulebook.calendar import Calendar, at
from rulebook.money import rounded
from tests import world

CALENDAR = Calendar()
SCALE = {"CLEARING": 6_000_000, "OTC": 20_000_000, "LENDING": 2_000_000}
"""A member's largest usual exposure in each fund."""


def amounts():
    return defaultdict(Decimal)


class Tally:
    """Written only from what the simulation itself sends, never from the register. Keys are (fund, asset)."""

    def __init__(self):
        self.held = amounts()
        """All that came in, less all that went out. Money that names nobody is under the fund None."""
        self.yesterday = {}
        self.placed = amounts()
        self.income = amounts()
        """Revenue and recoveries for the reserve."""
        self.house = amounts()
        """Revenue that is KDPW_CCP's."""
        self.cleared = amounts()
        """For the clearing system: losses, margins and deductions."""

    def at_bank(self, currency):
        return sum(held - self.placed[key] for key, held in self.held.items() if key[1] == currency)


class Stage:
    def __init__(self, seed, first):
        self.dice, self.day, self.tally = random.Random(seed), first, Tally()
        self.happened, self.agenda, self.serial = Counter(), defaultdict(list), count(1)
        self.codes = (f"{number:04d}" for number in count(1001))
        self.funds = {code: lookup.fund_named(code) for code in SCALE}
        self.portfolios = defaultdict(dict)
        """Usual exposure by portfolio, for each (fund, code)."""
        self.prices = {}
        self.clock = ExitStack()
        self.operator, self.checker = world.user("operations"), world.user("operations", 2)
        self.board = world.user("board"), world.user("board", 2)

    def go(self, hour):
        self._set(at(self.day, hour))

    def wait(self, minutes=1):
        self._set(clock.now() + timedelta(minutes=minutes))

    def _set(self, moment):
        self.clock.close()
        self.clock.enter_context(clock.set_to(moment))

    def in_days(self, days):
        return CALENDAR.shift(self.day, days)

    def later(self, days, act):
        self.agenda[self.in_days(days)].append(act)

    def chance(self, share):
        return self.dice.random() < share

    def part_of(self, amount, low, high):
        return rounded(amount * Decimal(f"{self.dice.uniform(low, high):.6f}"))

    def reference(self):
        return f"S{next(self.serial)}"

    def note(self, kind):
        self.happened[kind] += 1

    def approve(self, request):
        self.wait()
        result = approvals.approve(request, by=self.checker)
        self.wait()
        return result

    @contextmanager
    def unless(self, *causes):
        """The only refusals that do not fail the simulation: those with one of these words, here."""
        try:
            yield
        except Refusal as refusal:
            if not (cause := next((each for each in causes if each in str(refusal)), None)):
                raise
            self.note(f"refused: {cause}")

    def monthly(self, fund):
        return lookup.timeline(fund).book(self.day).monthly

    def staying(self, fund):
        """The paying memberships of the contributions that take part today and are not on their way out."""
        roster = Roster(fund)
        leaving = set(Exit.objects.filter(membership__fund=fund).values_list("membership", flat=True))
        payers = [roster.memberships[code] for code in roster.covered(self.day)]
        return [each for each in payers if not (each.end_date or each.defaulted_on or each.pk in leaving)]

    def anyone(self, fund):
        return self.dice.choice(self.staying(fund))

    def can_spare(self, fund):
        return len({each.member_id for each in self.staying(fund)}) > 3
