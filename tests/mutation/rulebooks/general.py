"""“General provisions” in docs/rulebooks.md."""

from tests.mutation.breaking import Break

BREAKS = [
    Break(
        "Counting deadlines",
        "rulebook/calendar.py",
        "while not self.is_open(day):",
        "while day.weekday() > 4:",
        "tests/runs/test_stories.py::test_a_call_is_due_on_the_next_clearing_day_and_is_superseded_not_added_to",
    ),
    Break(
        "KDPW_CCP may invest the assets",
        "contributions/reserve/placements.py",
        '_book(placement, f"placement:{reference}", start, 1, by)',
        "pass",
        "tests/money/test_reserve.py::test_the_bank_reconciles_through_a_placement_and_the_journal_passes_bean_check",
    ),
    Break(
        "Members fund it; basic and reserve resource",
        "contributions/reserve/income.py",
        "_credits(roster, shares, Account.REVENUE)",
        "_credits(roster, shares, Account.CONTRIBUTION)",
        "tests/money/test_reserve.py::test_revenue_is_split_by_day_weighted_balances_to_the_grosz",
    ),
    Break(
        "Sized for extreme markets",
        "rulebook/sizing.py",
        "covers.argmax()",
        "covers.argmin()",
        "tests/runs/test_model.py::test_the_product_agrees_with_the_model[2]",
    ),
    Break(
        "Stress tests watch the cover",
        "reports/alerts.py",
        "run.exposure > run.paid_in",
        "run.exposure > run.size",
        "tests/reports/test_board.py::test_the_dashboard_shows_what_sets_the_size_and_a_breach_raises_an_alert",
    ),
    Break(
        "Purposes of a use",
        "waterfall/cases.py",
        "purpose=purpose, note=memo",
        'purpose="other", note=memo',
        "tests/governance/test_use.py::test_a_loss_needs_one_of_the_purposes_and_keeps_it",
    ),
    Break(
        "Floor and ceiling, reset monthly",
        "rulebook/sizing.py",
        "(average / 2, average * 2)",
        "(average / 2, average * 3)",
        "tests/rulebook/test_formulas.py::TestFloorAndCeiling",
    ),
    Break(
        "No intake above the ceiling",
        "contributions/assets/deposits.py",
        "full and not _called_for(roster, group, offered, day)",
        "False",
        "tests/lifecycle/test_register.py::test_above_its_ceiling_a_monthly_fund_takes_only_what_it_called_for",
    ),
    Break(
        "One contribution, under a declared code",
        "rulebook/membership.py",
        "code.code not in declared, ",
        "",
        "tests/lifecycle/test_onboarding.py::test_the_paying_code_is_chosen_at_once_or_declared_for_the_next_day[otc-2019]",
    ),
    Break(
        "One contribution, under a declared code",
        "contributions/lifecycle/onboarding.py",
        'if len(each.stored["codes"]) > 1',
        "if False",
        "tests/lifecycle/test_onboarding.py::test_a_member_that_declares_no_code_is_told_once_that_its_lowest_pays",
    ),
]
