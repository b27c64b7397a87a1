"""The rules put together, and the two ways to drive them: by search and by script."""

import sys
from collections import Counter
from contextlib import contextmanager

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, run_state_machine_as_test

from tests.machine import ending, opening
from tests.machine.rules.banking import Banking
from tests.machine.rules.batching import Batching
from tests.machine.rules.days import PERCENT
from tests.machine.rules.defaults import Defaults
from tests.machine.rules.mistakes import Mistakes

STAGES = ["sent", "paid", "the next day", "approved", "nothing", "paid in error"]


class Machine(Mistakes, Defaults, Banking, Batching):
    @initialize(stage=st.sampled_from(STAGES), percent=PERCENT)
    def the_morning_has_reached(self, stage, percent):
        """Most of what goes wrong needs a payment, so most examples start with some."""
        if stage == "approved":
            self.a_batch_is_made_ready()
        if stage in ("sent", "paid", "the next day", "paid in error"):
            self.all_that_is_due_is_sent()
        if stage in ("paid", "the next day", "paid in error"):
            self.the_bank_executes_all()
        if stage == "the next day":
            self.the_day_ends(percent=percent)
        if stage == "paid in error":
            self.a_wrong_coupon_is_booked()
            self.a_wrong_revenue_is_booked(paid_out=True)
            self.the_day_ends(percent=percent)
            self.a_wrong_margin_is_handed_over("LENDING", "0903")
            self.all_that_is_due_is_sent()
            self.the_bank_executes_all()

    def teardown(self):
        """Hypothesis also calls this on its way out of a step that failed."""
        try:
            if sys.exception() is None:
                ending.finish(self)
                self.happened["ended"] += 1
        finally:
            self.roll_back()


def rules_of(machine):
    return {name for name in dir(machine) if hasattr(getattr(machine, name), "hypothesis_stateful_rule")}


def narrowed(names):
    """With only these rules. The others stay as plain methods, which the ending uses."""

    def plain(method):
        return lambda self, *args, **values: method(self, *args, **values)

    assert set(names) <= rules_of(Machine), f"The rules are {sorted(rules_of(Machine))}"
    return type("Machine", (Machine,), {name: plain(getattr(Machine, name)) for name in rules_of(Machine) - set(names)})


def search(number, *, examples, steps, shrink, machine=Machine):
    """Returns how often each thing happened."""
    client, happened = opening.build(), Counter()
    options = settings(
        max_examples=examples,
        stateful_step_count=steps,
        derandomize=False,
        phases=[Phase.generate, *([Phase.shrink] if shrink else [])],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(lambda: machine(client, happened)), settings=options)
    return happened


class Walk:
    """Calls a machine's rules by name, with its invariants after each."""

    def __init__(self, machine):
        self.machine = machine

    def __getattr__(self, name):
        def step(*args, **values):
            getattr(self.machine, name)(*args, **values)
            self.machine.the_books_agree_with_the_bank()

        return step if name in rules_of(Machine) else getattr(self.machine, name)


@contextmanager
def walking():
    machine = Machine(opening.build())
    try:
        yield Walk(machine)
    finally:
        machine.teardown()
