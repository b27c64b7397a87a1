"""“Adjustments and statements” in docs/rulebooks.md."""

from tests.mutation.breaking import Break

BREAKS = [
    Break(
        "Which differences are adjusted",
        "rulebook/adjustment.py",
        "abs(difference) >= percent_of",
        "abs(difference) > percent_of",
        "tests/rulebook/test_formulas.py::test_which_differences_are_adjusted",
    ),
    Break(
        "New basis after a sale below cost",
        "rulebook/sizing.py",
        "size = rounded(decided)",
        "pass",
        "tests/governance/test_decisions_in_runs.py::test_a_new_basis_takes_effect_between_month_ends",
    ),
    Break(
        "A call or a refund",
        "contributions/payments/adjustments.py",
        "elif line.adjustment:",
        "elif line.adjustment.amount > 0:",
        "tests/money/test_batches.py::test_from_run_through_batch_and_statement_to_a_run_with_nothing_to_call",
    ),
    Break(
        "Refunds in cash, leaving the cash part",
        "rulebook/valuation.py",
        "min(euros, eur_cap, required - securities_counted)",
        "min(euros, eur_cap)",
        "tests/rulebook/test_properties.py::test_a_refund_never_exceeds_the_zlotys_held",
    ),
    Break(
        "Netting",
        "contributions/payments/netting.py",
        '"" if book.nets_across_funds else roster.fund.code',
        '""',
        "tests/money/test_batches.py::test_clearing_and_lending_net_together_but_otc_stands_apart",
    ),
    Break(
        "A statement by 23:00",
        "rulebook/calendar.py",
        "time(23, 0)",
        "time(23, 59)",
        "tests/runs/test_schedule.py::test_operators_are_warned_once_before_the_deadline_and_once_after",
    ),
    Break(
        "Statements between monthly updates",
        "rulebook/run.py",
        "indicative=indicative,",
        "indicative=requirement.updated,",
        "tests/runs/test_model.py::test_the_product_agrees_with_the_model[0]",
    ),
    Break(
        "Payment on the next day",
        "contributions/runs/gather.py",
        'terms.get("payment_days")',
        'terms.get("payment_days") + 1',
        "tests/runs/test_stories.py::test_a_call_is_due_on_the_next_clearing_day_and_is_superseded_not_added_to",
    ),
    Break(
        "The Board sets another deadline",
        "contributions/runs/gather.py",
        'terms.get("payment_days")',
        "1",
        "tests/governance/test_decisions_in_runs.py::test_more_days_to_pay",
    ),
    Break(
        "Cut-off for securities",
        "contributions/runs/positions.py",
        "balances.by_membership(before=cutoff, fund=fund)",
        "balances.by_membership(before=known, fund=fund)",
        "tests/lifecycle/test_register.py::test_bonds_count_if_registered_before_the_cut_off[18:00-refund1]",
    ),
    Break(
        "Refunds wait during rebuilding",
        "contributions/position/holds.py",
        "book.holds_refunds_in_default and self._rebuilding(fund)",
        "False",
        "tests/lifecycle/test_withdrawals.py::test_a_refund_waits_until_another_members_replacement_contribution_is_paid[otc-2019]",
    ),
    Break(
        "Refunds wait during rebuilding",
        "contributions/position/holds.py",
        "book.holds_refunds_once_used and fund in self._used",
        "False",
        "tests/defaults/test_meanwhile.py::test_refunds_are_held_from_the_moment_that_contributions_are_used",
    ),
]
