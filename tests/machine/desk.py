"""What all rules share: the clock, the two operators, the bank and the oracle, inside a transaction."""

from collections import Counter
from contextlib import ExitStack, contextmanager
from datetime import datetime, time, timedelta

from django.db import transaction
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant

from backoffice import approvals, clock
from backoffice.errors import Refusal
from rulebook.calendar import WARSAW
from tests import world
from tests.machine import checks, opening
from tests.machine.bank import Bank
from tests.machine.oracle import Oracle

FUND, CODE = st.sampled_from(opening.FUNDS), st.sampled_from(opening.CODES)
NTH = st.integers(0, 3)
VERIFY_EVERY = 15


def nth_latest(candidates, nth):
    candidates = list(candidates)
    return candidates[-1 - nth % len(candidates)]


class Desk(RuleBasedStateMachine):
    def __init__(self, client, happened=None):
        super().__init__()
        self.exits = ExitStack()
        self.exits.enter_context(transaction.atomic())
        self.client, self.happened = client, Counter() if happened is None else happened
        self.operator, self.checker = world.user("operations"), world.user("operations", 2)
        self.oracle = Oracle()
        self.bank = Bank(self.oracle.credited.total())
        self.delivered, self.refusals = [], []
        self.steps = self.serial = 0
        self.now = opening.START
        self.exits.enter_context(clock.set_to(self.now))
        for fund in opening.FUNDS:
            self.oracle.hear_run(fund)
        self.oracle.look(self.now)

    def roll_back(self):
        transaction.set_rollback(True)
        self.exits.close()

    @property
    def today(self):
        return self.now.date()

    def wait_until(self, day, hour, minute=0):
        """The bank writes the statement of each day that ends."""
        moment = max(self.now, datetime.combine(day, time(hour, minute), WARSAW))
        for days in range((moment.date() - self.today).days):
            self.bank.close(self.today + timedelta(days))
        self.now = moment
        self.exits.enter_context(clock.set_to(moment))
        self.oracle.look(moment)

    def reference(self, letter):
        self.serial += 1
        return f"{letter}{self.serial}"

    @contextmanager
    def attempt(self, what):
        """The product may refuse. The rest of the block, which tells the oracle, is then skipped."""
        try:
            yield
        except Refusal as refusal:
            self.refusals.append(f"{what}: {refusal}")
        else:
            self.happened[what] += 1
        self.oracle.look(self.now)

    def approve(self, request):
        """What cannot be approved is rejected, so that it can be asked for again."""
        try:
            return approvals.approve(request, by=self.checker)
        except Refusal:
            request.refresh_from_db()
            if request.state == "pending":
                approvals.reject(request, by=self.checker, comment="It could not be approved.")
            raise

    def deliver(self, letter, **options):
        """The bank's files are true, so the product may not refuse one."""
        world.load(letter.kind, letter.content, **options)
        self.oracle.hear(letter)
        self.oracle.look(self.now)
        self.delivered.append(letter)

    def order_of(self, orders, code, nth):
        """The member's, if it has any."""
        return nth_latest([each for each in orders if self.oracle.sent[each].code == code] or orders, nth)

    @invariant()
    def the_books_agree_with_the_bank(self):
        self.oracle.look(self.now)
        for check in checks.EVERY_STEP:
            check(self.bank, self.oracle)
        self.steps += 1
        if self.steps % VERIFY_EVERY == 0:
            checks.the_records_verify()
