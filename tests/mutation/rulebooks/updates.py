"""“Contributions and updates” in docs/rulebooks.md."""

from tests.mutation.breaking import Break

BREAKS = [
    Break(
        "First contribution: cash, two days ahead",
        "contributions/lifecycle/onboarding.py",
        "DAYS_AHEAD = 2",
        "DAYS_AHEAD = 1",
        "tests/lifecycle/test_onboarding.py::test_it_is_due_two_clearing_days_before_the_start_on_the_minimum_then_in_force[Easter]",
    ),
    Break(
        "Replacing another clearing member",
        "contributions/lifecycle/onboarding.py",
        "if terms.amount:",
        "if terms.amount and not clears_for:",
        "tests/lifecycle/test_onboarding.py::test_taking_over_as_clearing_member_costs_a_first_contribution_and_a_further_entity_does_not",
    ),
    Break(
        "Its amount",
        "contributions/lifecycle/onboarding.py",
        "minimum * book.first_contribution_multiple",
        "minimum",
        "tests/lifecycle/test_onboarding.py::test_the_first_contribution_is_five_times_or_once_the_minimum[clearing-2016-500000]",
    ),
    Break(
        "A contribution for each activity type",
        "rulebook/membership.py",
        "if book.separate_contributions:",
        "if False:",
        "tests/lifecycle/test_onboarding.py::test_each_type_of_activity_has_its_own_declared_contribution",
    ),
    Break(
        "When the requirement is updated",
        "rulebook/run.py",
        "return month_end or (",
        "return True or (",
        "tests/runs/test_stories.py::test_a_standing_amount_lasts_until_the_month_end_but_follows_a_higher_minimum",
    ),
    Break(
        "First update",
        "rulebook/run.py",
        "updated, updated_on = indicative, day",
        "updated, updated_on = indicative if updates else minimum, day",
        "tests/runs/test_stories.py::test_a_late_starter_is_updated_at_once_on_its_own_days_and_changes_nobody_else",
    ),
    Break(
        "The Board suspends or moves updates",
        "rulebook/run.py",
        ' or terms.get("update_day") is not None',
        "",
        "tests/governance/test_resolutions.py::test_suspended_updates_resume_on_a_day_that_the_board_names",
    ),
    Break(
        "Fund size and shares",
        "rulebook/run.py",
        "{payer: each.weight for payer",
        "{payer: max(ZERO, each.peak) for payer",
        "tests/runs/test_model.py::test_the_product_agrees_with_the_model[2]",
    ),
    Break(
        "Members learn the window and multiplier",
        "participants/notices.py",
        '"multiplier": gettext_noop',
        '"nothing": gettext_noop',
        "tests/governance/test_resolutions.py::test_members_are_told_of_a_new_multiplier",
    ),
    Break(
        "Minimum contribution",
        "rulebook/run.py",
        ' if updated >= minimum else ("minimum", minimum)',
        "",
        "tests/runs/test_stories.py::test_a_standing_amount_lasts_until_the_month_end_but_follows_a_higher_minimum",
    ),
    Break(
        "The Supervisory Board's part in changing it",
        "rulebook/books.py",
        "minimum_needs_supervisory_board=True",
        "minimum_needs_supervisory_board=False",
        "tests/governance/test_resolutions.py::test_a_new_minimum_stays_on_the_list_until_the_supervisory_board_is_told",
    ),
    Break(
        "The Board fixes an amount or form",
        "rulebook/run.py",
        'terms.get("fixed_contribution", *codes)',
        'terms.get("fixed_contribution")',
        "tests/governance/test_resolutions.py::test_decisions_on_amount_form_securities_and_deadline_reach_the_run",
    ),
]
