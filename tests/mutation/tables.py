"""Rules, how to break each, and the test that must then fail. A table that is added to `TABLES` is run and checked."""

from tests.mutation.breaking import Break
from tests.mutation.rulebooks import RULEBOOKS

_GUARDS = "tests/money/test_guards.py::"

GUARDS = [
    Break(
        "A batch with a replaced account is not approved",
        "contributions/payments/staleness.py",
        'phrase(gettext_noop("Its account has changed.")) if payment.account.replaced else None',
        "None",
        _GUARDS + "test_a_batch_with_a_replaced_account_is_not_approved",
    ),
    Break(
        "A superseded refund is not paid twice",
        "contributions/position/dues.py",
        "Q(state__in=Obligation.LIVE) | Q(pk__in=self.parts)",
        "Q(state__in=Obligation.LIVE)",
        _GUARDS + "test_a_superseded_refund_is_not_paid_twice",
    ),
    Break(
        "An exit waits for a payment at the bank",
        "contributions/lifecycle/exits.py",
        "any(each.at_bank for each in position.dues if each.kind in Obligation.ADJUSTMENTS)",
        "False",
        _GUARDS + "test_an_exit_waits_for_a_payment_at_the_bank",
    ),
    Break(
        "A takeover waits for a payment at the bank",
        "contributions/lifecycle/takeovers.py",
        " or position.in_flight",
        "",
        _GUARDS + "test_a_takeover_waits_for_a_payment_at_the_bank",
    ),
    Break(
        "A stale payout is not approved",
        "contributions/reserve/payouts.py",
        "_rows(roster, payout.quarter_end) != rows",
        "False",
        _GUARDS + "test_a_stale_payout_is_not_approved",
    ),
    Break(
        "Nobody confirms their own transfer",
        "contributions/assets/instructions.py",
        "by == instruction.user",
        "False",
        _GUARDS + "test_nobody_confirms_their_own_transfer",
    ),
    Break(
        "A swap's cash is not a payment",
        "contributions/payments/unseen.py",
        "Event.SWAP, ",
        "",
        _GUARDS + "test_the_cash_of_a_swap_does_not_pay_a_call",
    ),
    Break(
        "A default does not draw refundable cash",
        "rulebook/default.py",
        "cash - max(ZERO, min(cash, refundable, worth - basic_left))",
        "cash",
        _GUARDS + "test_a_default_does_not_draw_cash_that_is_due_back",
    ),
]

# These functions have no operator for Cosmic Ray to change.
SUMS = [
    Break(
        "What is late includes every missed deadline",
        "rulebook/position.py",
        "for _since, amount in self.overdue",
        "for _since, amount in self.overdue[:1]",
        "tests/rulebook/test_position.py::test_what_is_late_is_the_sum_of_the_arrears",
    ),
    Break(
        "What is at the bank is told by currency",
        "rulebook/position.py",
        "self.of_kinds(kinds, currency)",
        "self.of_kinds(kinds)",
        "tests/rulebook/test_position.py::test_what_is_at_the_bank_is_told_by_kind_and_currency",
    ),
    Break(
        "One payment at the bank is money in flight",
        "rulebook/position.py",
        "any(each.at_bank for each in self.dues)",
        "all(each.at_bank for each in self.dues)",
        "tests/rulebook/test_position.py::test_money_is_in_flight_only_once_its_batch_is_sent",
    ),
    Break(
        "A new call inherits the oldest arrears",
        "rulebook/settlement.py",
        "spread(limit, dict(late))",
        "spread(limit, dict(reversed(late)))",
        "tests/rulebook/test_settlement.py::test_a_new_call_stays_overdue_from_each_missed_deadline_up_to_the_smaller_amount",
    ),
]

TABLES = {"guards": GUARDS, "sums": SUMS, "rulebooks": RULEBOOKS}
