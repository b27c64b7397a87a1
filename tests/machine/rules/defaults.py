"""A default, from opening its case to closing and reopening it. Its calls go to the bank in the ordinary batches."""

from datetime import datetime, time, timedelta
from decimal import Decimal

from django.urls import reverse
from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from fundadmin.demo.bank import iban
from rulebook.calendar import WARSAW
from tests import world
from tests.machine import gate, opening, records
from tests.machine.bank import Order
from tests.machine.desk import CODE, FUND, NTH, nth_latest
from tests.machine.rules.banking import AT_ONCE, Banking
from tests.machine.rules.days import Days
from waterfall import cases, clearing, drawing, rebuilding, selling, transfers
from waterfall.models import Case, Part, Transfer
from waterfall.standing import Standing

CLEARING_SYSTEM = iban(9999)
DEPTHS = {
    "defaulter": ("0.5", "0"),
    "all of the defaulter": ("1", "0"),
    "members": ("1", "0.4"),
    "most of the members": ("1", "0.95"),
    "additional": ("1", "1.4"),
    "uncovered": ("1", "3"),
}
"""A loss, as so much of what the defaulter had at the opening, and so much of what the others had."""
DEPTH = st.sampled_from(list(DEPTHS))
MOST_STEPS = 12

while_a_case_is_open = precondition(lambda self: self.oracle.in_default)


def loss_of(fund, code, depth):
    had = {each: opening.CASH[fund, each] + 1000 * opening.BONDS.get((fund, each), 0) for each in opening.CODES}
    own, others = map(Decimal, DEPTHS[depth])
    return own * had.pop(code) + others * sum(had.values())


class Defaults(Days, Banking):
    def __init__(self, *args):
        super().__init__(*args)
        self.parts = {}
        """The id of a case in one fund, by the defaulter's contribution."""
        self.cancelled = set()
        """Payments to the clearing system of which an operator has cancelled the rest."""

    def open_parts(self):
        return [key for key in self.parts if key[1] in self.oracle.in_default]

    def closed_cases(self):
        return sorted({code for _fund, code in self.parts} - self.oracle.in_default)

    def standing(self, key):
        return Standing(Part.objects.get(pk=self.parts[key]))

    def cases_of(self, code):
        return Case.objects.filter(parts__in=[pk for key, pk in self.parts.items() if key[1] == code]).distinct()

    def minutes_pass(self, minutes):
        then = self.now + timedelta(minutes=minutes)
        self.wait_until(then.date(), then.hour, then.minute)

    def take(self, step, key, **values):
        self.minutes_pass(1)
        self.approve(step.request(Part.objects.get(pk=self.parts[key]), by=self.operator, **values))

    def can_default(self, fund, code):
        """A fund keeps a member, and a member has one case."""
        oracle = self.oracle
        staying = [each for each in opening.CODES if each != code and (fund, each) not in oracle.last_days]
        return staying and (fund, code) in oracle.statements and code not in self.closed_cases()

    # Opening and losses

    @rule(fund=FUND, code=CODE, everywhere=st.sampled_from([False, False, True]), depth=st.none() | DEPTH)
    def a_member_defaults(self, fund, code, everywhere=False, depth=None):
        """With its first loss, if there is a depth. A further fund joins the case that is open."""
        if not self.can_default(fund, code):
            return
        funds = [each for each in opening.FUNDS if each == fund or (everywhere and self.can_default(each, code))]
        values = {"member": world.membership(fund, code).member, "day": self.today, "reason": "It did not pay."}
        self.minutes_pass(1)
        with self.attempt("case opened"):
            case = self.approve(cases.request_opening(funds=funds, by=self.operator, **values))
            for each in funds:
                self.parts[each, code] = case.parts.get(fund__code=each).pk
                self.oracle.hear_default((each, code), max(values["day"] - timedelta(days=1), self.last_run))
        if depth and (fund, code) in self.parts:
            self.record_loss((fund, code), loss_of(fund, code, depth))

    def record_loss(self, key, amount):
        with self.attempt("loss" if amount > 0 else "loss reduced"):
            self.take(cases.LOSS, key, amount=amount, purpose="closing")
            self.oracle.losses[key] += amount

    @while_a_case_is_open
    @rule(nth=NTH, depth=DEPTH)
    def a_loss_is_recorded(self, depth, nth=0):
        key = nth_latest(self.open_parts(), nth)
        self.record_loss(key, loss_of(*key, depth))

    @precondition(lambda self: any(self.oracle.losses[key] for key in self.open_parts()))
    @rule(nth=NTH, percent=st.sampled_from([10, 40, 100]))
    def a_loss_is_reduced(self, percent, nth=0):
        key = nth_latest([key for key in self.open_parts() if self.oracle.losses[key]], nth)
        self.record_loss(key, -round(self.oracle.losses[key] * percent / 100, 2))

    # The steps of a case. Each returns whether it had anything to try.

    def sell(self, key, state, price=1000, half=False):
        """The defaulter's bonds, or else a survivor's, once it has had its time to swap them."""
        needed = [*state.defaulters, *(claim.membership for claim in state.waiting_claims())]
        holders = (each for each in needed if world.BOND in state.assets(each) and selling.needed_from(state, each))
        if (holder := next(holders, None)) is None:
            return False
        held, own = state.assets(holder)[world.BOND], holder in state.defaulters
        quantity = selling.enough(state, holder, world.BOND, held, after_haircut=True)
        quantity = (quantity + 1) // 2 if half else quantity
        with self.attempt("defaulter's bonds sold" if own else "survivor's bonds sold"):
            if not (own or state.offer):
                self.take(cases.OFFER, key, **{} if state.book.monthly else {"minutes": 20})
                self.minutes_pass(20)
            self.take(
                cases.SALE, key, membership=holder, asset=world.BOND, quantity=quantity, proceeds=quantity * price
            )
            self.oracle.credited[key[0], holder.code] += quantity * price
            self.expect(state.part.transfers.last().reference, quantity * price)
        return True

    def expect(self, reference, amount):
        """A buyer, or the clearing system, is told what to pay and which reference to quote."""
        self.bank.transfers.append(Order(reference, "", self.today, amount, ""))

    def call_replacements(self, key, state):
        if not state.to_replace:
            return False
        before = records.waived()
        with self.attempt("replacements called"):
            due = datetime.combine(opening.next_open(self.today), time(8, 30), WARSAW)
            self.take(cases.REPLACEMENT, key, due=due)
            self.oracle.hear_fresh_update(before, records.waived())
        return True

    def call_additional(self, key, state, percent=100):
        """Above 100 percent, more is called than the loss needs."""
        if state.uncalled <= 0 or rebuilding.additional_obstacle(state):
            return False
        if not (amount := min(round(state.uncalled * percent / 100, 2), sum(state.additional_left().values()))):
            return False
        with self.attempt("additional contributions called"):
            self.take(cases.ADDITIONAL, key, amount=amount, due=opening.next_open(self.today))
        return True

    def pay(self, key, state):
        if not (amount := clearing.payable(state.part)):
            return False
        with self.attempt("clearing system paid" if amount > 0 else "clearing system asked to pay back"):
            self.take(cases.PAY, key, amount=amount, iban=CLEARING_SYSTEM)
            transfer = state.part.transfers.last()
            if amount < 0:
                self.expect(transfer.reference, -amount)
            else:
                file = self.client.get(reverse("case-payment-file", args=[transfer.pk])).getvalue()
                order = self.bank.receive_transfer(file)
                assert (order.reference, order.amount, order.iban) == (transfer.reference, -amount, CLEARING_SYSTEM)
            self.oracle.payments[self.bank.transfers[-1]] = key
            gate.the_clearing_system_gets_no_more_than_the_fund_gave(key, self.standing_payments(key))
        return True

    def standing_payments(self, key):
        return [order for order, own in self.oracle.payments.items() if own == key and order not in self.cancelled]

    def failed_payments(self, key):
        """Those that the bank has dropped, or whose return the product has heard of."""

        def returned(order):
            return order.lines and not order.stands and self.oracle.told.issuperset(order.lines)

        return [order for order in self.standing_payments(key) if order.rejected or returned(order)]

    def cancel_failed_payments(self, key, _state):
        for order in (failed := self.failed_payments(key)):
            with self.attempt("payment to the clearing system cancelled"):
                self.take(cases.CANCEL_PAYMENT, key, transfer=Transfer.objects.get(reference=order.reference))
                self.cancelled.add(order)
        return bool(failed)

    def carry_on(self, key, state):
        if due := drawing.can_advance(state):
            with self.attempt("carried on"):
                self.take(cases.CARRY_ON, key)
        return due

    def work(self, key, most=MOST_STEPS):
        """Takes the steps that are due, until there is nothing to do but wait, or one is refused."""
        steps = (self.carry_on, self.cancel_failed_payments, self.sell, self.call_additional, self.call_replacements)
        for _step in range(most):
            state, refused = self.standing(key), len(self.refusals)
            if not any(step(key, state) for step in (*steps, self.pay)) or len(self.refusals) > refused:
                return

    def on_an_open_part(self, nth, step, *values):
        key = nth_latest(self.open_parts(), nth)
        step(key, self.standing(key), *values)

    @while_a_case_is_open
    @rule(nth=NTH, price=st.sampled_from([1000, 800, 1020]), half=st.booleans())
    def bonds_are_sold(self, price=1000, half=False, nth=0):
        """A bond counts for about 900."""
        self.on_an_open_part(nth, self.sell, price, half)

    @while_a_case_is_open
    @rule(nth=NTH)
    def replacements_are_called(self, nth=0):
        self.on_an_open_part(nth, self.call_replacements)

    @while_a_case_is_open
    @rule(nth=NTH, percent=st.sampled_from([100, 50, 120]))
    def additional_contributions_are_called(self, percent=100, nth=0):
        self.on_an_open_part(nth, self.call_additional, percent)

    @while_a_case_is_open
    @rule(nth=NTH)
    def the_clearing_system_is_paid(self, nth=0):
        self.on_an_open_part(nth, self.cancel_failed_payments)
        self.on_an_open_part(nth, self.pay)

    @while_a_case_is_open
    @rule(nth=NTH, most=st.sampled_from([2, MOST_STEPS]))
    def a_case_is_worked(self, most=MOST_STEPS, nth=0):
        self.work(nth_latest(self.open_parts(), nth), most)

    # The case's transfers at the bank

    def waiting_transfers(self):
        return [order for order in self.bank.transfers if order.waiting and order.day <= self.today]

    def payments_that_can_fail(self):
        return [order for order in self.bank.transfers if order.amount < 0 and (order.waiting or order.stands)]

    @precondition(lambda self: self.waiting_transfers())
    @rule(at_once=AT_ONCE)
    def the_bank_executes_the_transfers(self, at_once=True):
        """The proceeds of sales, and what goes to the clearing system or comes back from it."""
        lines = [self.bank.execute_transfer(order, self.today) for order in self.waiting_transfers()]
        self.notify(lines, at_once)
        self.happened["transfer executed"] += len(lines)

    @precondition(lambda self: self.payments_that_can_fail())
    @rule(nth=NTH, at_once=AT_ONCE)
    def a_payment_to_the_clearing_system_fails(self, nth=0, at_once=True):
        """The bank returns it, or says by telephone that it will not execute it."""
        order = nth_latest(self.payments_that_can_fail(), nth)
        if order.waiting:
            order.rejected = True
        else:
            self.notify([self.bank.execute_transfer(order, self.today, reversal=True)], at_once)
        self.happened["transfer failed"] += 1

    # Closing and reopening

    def close(self, code):
        self.minutes_pass(1)
        with self.attempt("case closed"):
            self.approve(cases.request_closing(self.cases_of(code).get(), by=self.operator))
            self.oracle.in_default.remove(code)

    def reopen(self, code):
        self.minutes_pass(1)
        with self.attempt("case reopened"):
            self.approve(cases.request_reopening(self.cases_of(code).get(), reason="More news.", by=self.operator))
            self.oracle.in_default.add(code)

    def is_unfinished(self, code):
        """A closed case of which a payment has come back, or whose defaulter has cash that others should get."""
        held, drawn = records.held("contribution"), records.drawn()
        return any(
            transfers.unsettled(Part.objects.get(pk=pk))
            or (held[key] > 0 and self.oracle.losses[key] > drawn.of_case(key, "defaulter"))
            for key, pk in self.parts.items()
            if key[1] == code
        )

    @while_a_case_is_open
    @rule(nth=NTH)
    def a_case_is_closed(self, nth=0):
        self.close(nth_latest(sorted(self.oracle.in_default), nth))

    @precondition(lambda self: self.closed_cases())
    @rule(nth=NTH)
    def a_case_is_reopened(self, nth=0):
        self.reopen(nth_latest(self.closed_cases(), nth))
