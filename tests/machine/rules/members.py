"""Bonds, income, takeovers and exits."""

from datetime import timedelta
from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from collateral.models import Instrument
from contributions.assets import instructions, issuer_payments, withdrawals
from contributions.lifecycle import exits, takeovers
from contributions.models import Instruction, Takeover
from contributions.reserve import payouts
from funds import lookup
from participants.models import InstitutionCode
from tests import world
from tests.machine import gate, opening, records
from tests.machine.desk import CODE, FUND, NTH, nth_latest
from tests.machine.oracle import Taken
from tests.machine.rules.days import Days


def bonds_leaving(state):
    return list(Instruction.objects.filter(asset=world.BOND, state=state).order_by("id"))


def contribution_of(instruction):
    return instruction.membership.fund.code, instruction.membership.code


class Members(Days):
    def __init__(self, *args):
        super().__init__(*args)
        self.instructed_after, self.coupon_days = {}, set()

    def nobody_has_left(self, fund):
        return not any(key[0] == fund for key in self.oracle.last_days)

    def leavers(self):
        return [key for key in self.oracle.last_days if key not in self.oracle.acquirers]

    @rule(nth=NTH, quantity=st.sampled_from([100, 500]))
    def a_withdrawal_is_instructed(self, nth=0, quantity=100):
        holder = world.membership(*nth_latest(self.oracle.bonds, nth))
        with self.attempt("withdrawal instructed"):
            made = withdrawals.instruct(
                holder, asset=world.BOND, quantity=Decimal(quantity), account=opening.ACCOUNT, by=self.operator
            )
            self.instructed_after[made.pk] = self.oracle.evening

    @precondition(lambda self: bonds_leaving("pending"))
    @rule(nth=NTH)
    def a_withdrawal_is_released(self, nth=0):
        each = nth_latest(bonds_leaving("pending"), nth)
        with self.attempt("withdrawal released"):
            withdrawals.release(each, by=self.operator)
            run_since = self.instructed_after.get(each.pk) != self.oracle.evening
            gate.bonds_leave_nobody_short(contribution_of(each), run_since, self.oracle)

    @precondition(lambda self: bonds_leaving("released"))
    @rule(nth=NTH)
    def a_withdrawal_is_confirmed(self, nth=0):
        """Or the delivery of bonds that a default has sold."""
        self.deliver_bonds(nth_latest(bonds_leaving("released"), nth))

    def deliver_bonds(self, each):
        with self.attempt("withdrawal confirmed"):
            instructions.confirm(each, by=self.checker)
            self.oracle.bonds[contribution_of(each)] += each.quantity

    @precondition(lambda self: self.today not in self.coupon_days)
    @rule()
    def a_coupon_comes(self):
        reference, each = self.reference("COUPON"), Decimal(25)
        values = {"instrument": Instrument.objects.get(), "record_date": self.today, "per_bond": each, "income": each}
        with self.attempt("coupon"):
            self.approve(issuer_payments.request(reference=reference, by=self.operator, **values))
            self.coupon_days.add(self.today)
            self.oracle.credited.update({key: each * held for key, held in self.oracle.bonds.items()})
            self.oracle.told.add(self.bank.book(self.today, each * self.oracle.bonds.total(), reference))

    @rule()
    def the_payout_is_approved(self):
        with self.attempt("payout"):
            prepared = payouts.APPROVAL.pending().first()
            self.approve(prepared or payouts.prepare(lookup.fund_named("OTC"), by=self.operator))

    @rule(fund=FUND, code=CODE, by=st.sampled_from([1, 2]), portfolio=st.sampled_from(["large", "small", None]))
    def a_member_is_taken_over(self, fund, code, by=1, portfolio=None):
        """Whole, or one portfolio, by the next member or the one after. A fund keeps at least two."""
        oracle, acquirer = self.oracle, opening.CODES[(opening.CODES.index(code) + by) % len(opening.CODES)]
        source, target = (fund, code), (fund, acquirer)
        if target in oracle.last_days or not (portfolio or self.nobody_has_left(fund)):
            return
        names = [f"{code}-{portfolio}".upper()] if portfolio else []
        cash, bonds = records.held(), records.held(asset=world.BOND)
        with self.attempt("partial takeover" if names else "whole takeover"):
            taker = InstitutionCode.objects.get(code=acquirer)
            self.approve(takeovers.request(world.membership(*source), taker, names, by=self.operator))
            assert source not in oracle.defaulted, f"{source} is taken over after its default"
            moved = oracle.cash[source] - oracle.combined(records.held("contribution"))[source]
            gate.only_free_cash_moves(source, moved, oracle)
            gained = records.held()[target] - cash[target], records.held(asset=world.BOND)[target] - bonds[target]
            oracle.takeovers.append(taken := Taken(Takeover.objects.latest("id").pk, source, target, moved, *gained))
            oracle.hand_over(taken, 1)
            if not names:
                oracle.inherited[target] += abs(oracle.short(source))
                oracle.acquirers[source] = target
                oracle.last_days[source] = opening.next_open(self.last_run) - timedelta(days=1)
            oracle.hear_takeover(source, target, moved)

    @rule(fund=FUND, code=CODE)
    def a_member_gives_notice(self, fund, code):
        if self.nobody_has_left(fund):
            with self.attempt("notice"):
                exits.give_notice(world.membership(fund, code), last_day=self.today, by=self.operator)
                self.oracle.last_days[fund, code] = self.today

    @precondition(lambda self: self.leavers())
    @rule(nth=NTH)
    def a_leaver_is_refunded(self, nth=0):
        key, oracle = nth_latest(self.leavers(), nth), self.oracle
        with self.attempt("exit refund"):
            self.approve(
                exits.request_refund(world.membership(*key), met=self.today, account=opening.ACCOUNT, by=self.operator)
            )
            gate.only_free_cash_moves(key, oracle.cash[key] - records.held("contribution")[key], oracle)
            oracle.statements.pop(key, None)
            oracle.refunded.add(key)
