"""“Exit, suspension and takeover” and “Reporting” in docs/rulebooks.md."""

from tests.mutation.breaking import Break

BREAKS = [
    Break(
        "Exit refund within seven days",
        "contributions/lifecycle/exits.py",
        "timedelta(days=7)",
        "timedelta(days=8)",
        "tests/lifecycle/test_exits.py::test_a_leaver_gets_its_cash_and_reserve_share_less_deductions_within_seven_days[clearing-2016-0]",
    ),
    Break(
        "One activity ends",
        "contributions/lifecycle/exits.py",
        "max(ZERO, cash - _cash_at_last_payment(group)) if staying else ZERO",
        "ZERO",
        "tests/lifecycle/test_exits.py::test_when_one_activity_ends_no_more_cash_is_refunded_than_was_there_at_the_last_payment",
    ),
    Break(
        "One activity ends",
        "contributions/lifecycle/exits.py",
        " if asset in CASH or not staying",
        "",
        "tests/lifecycle/test_exits.py::test_when_one_activity_ends_cash_is_refunded_and_bonds_are_withdrawn_after_the_seven_days",
    ),
    Break(
        "An earlier default keeps a leaver in",
        "rulebook/books.py",
        "holds_exit_in_default=True",
        "holds_exit_in_default=False",
        "tests/defaults/test_meanwhile.py::test_a_held_leaver_goes_once_it_has_paid_its_own_additional_contribution[otc-2019]",
    ),
    Break(
        "A leaver's coupons",
        "contributions/assets/issuer_payments.py",
        "before=end)",
        "before=end, membership__end_date=None)",
        "tests/lifecycle/test_withdrawals.py::test_a_coupon_follows_a_member_that_has_left",
    ),
    Break(
        "A leaver's securities go as withdrawals",
        "contributions/lifecycle/exits.py",
        "withdrawals.due_day(refund.roster.timeline, clock.now())",
        "day",
        "tests/lifecycle/test_exits.py::test_a_leavers_bonds_go_on_the_conditions_for_withdrawals[2025-07-01-2025-07-02 18:00-2025-07-04]",
    ),
    Break(
        "Frozen while suspended",
        "rulebook/run.py",
        '"frozen", position.frozen',
        '"frozen", indicative',
        "tests/lifecycle/test_exits.py::test_a_suspended_members_requirement_is_frozen_replenished_and_reset[otc-2018-5000000]",
    ),
    Break(
        "Return from suspension",
        "rulebook/run.py",
        "minimum * terms.book.first_contribution_multiple",
        "minimum",
        "tests/lifecycle/test_exits.py::test_five_times_the_minimum_lasts_until_the_month_end",
    ),
    Break(
        "Assets pass to an acquirer",
        "contributions/lifecycle/takeovers.py",
        "shares.of_group(group).items()",
        "()",
        "tests/lifecycle/test_takeovers.py::test_a_new_acquirer_gets_everything_and_owes_the_last_updated_amount[lending-2022]",
    ),
    Break(
        "What a new acquirer owes",
        "contributions/lifecycle/takeovers.py",
        "amount, part = moved, ",
        "part = ",
        "tests/lifecycle/test_takeovers.py::test_a_new_acquirer_of_one_portfolio_gets_and_owes_its_part[lending-2022]",
    ),
    Break(
        "An acquirer already in the fund",
        "rulebook/run.py",
        "restated(each, inputs.moved)",
        "each",
        "tests/lifecycle/test_takeovers.py::test_an_acquirer_in_the_fund_takes_only_the_portfolios_history[lending-2022]",
    ),
    Break(
        "Representing a further entity costs nothing",
        "contributions/lifecycle/onboarding.py",
        "entity=entity, since=since)\n    audit",
        'entity=entity, since=since)\n    obligations.issue([Obligation(membership=membership, kind="first", amount=pln(500_000), due=at(since))], by=by)\n    audit',
        "tests/lifecycle/test_onboarding.py::test_taking_over_as_clearing_member_costs_a_first_contribution_and_a_further_entity_does_not",
    ),
    Break(
        "Half-year and annual reports",
        "reports/periodic.py",
        "notices.members_of(report.fund)",
        "[]",
        "tests/reports/test_board.py::test_a_report_goes_from_the_scheduler_through_the_board_to_the_funds_members",
    ),
]
