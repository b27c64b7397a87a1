"""“Default” in docs/rulebooks.md."""

from tests.mutation.breaking import Break

BREAKS = [
    Break(
        "No adjustment while updates are suspended",
        "rulebook/run.py",
        "not updates and not terms.book.monthly and adjustment.amount",
        "False",
        "tests/governance/test_decisions_in_runs.py::test_nothing_is_adjusted_while_updates_are_suspended",
    ),
    Break(
        "Using the basic resource, the defaulter's first",
        "rulebook/default.py",
        'self.defaulter()\n        self.house("dedicated_1")\n        self.members()',
        'self.members()\n        self.defaulter()\n        self.house("dedicated_1")',
        "tests/governance/test_use.py::test_other_members_bear_only_what_the_defaulter_and_the_dedicated_resources_do_not",
    ),
    Break(
        "The defaulter's reserve share is used first",
        "rulebook/default.py",
        "spread(self.left, self.default.reserve)",
        "spread(max(ZERO, self.left - self.pools.cash(fund, min(self.default.reserve))), self.default.reserve)",
        "tests/defaults/test_meanwhile.py::test_the_defaulters_reserve_share_goes_before_its_cash[otc-2019]",
    ),
    Break(
        "Notice, and a swap for cash",
        "waterfall/selling.py",
        "swappable(state, asset) and not _has_had_its_chance(state, payer)",
        "False",
        "tests/defaults/test_swaps.py::test_late_and_unfunded_declarations_are_refused",
    ),
    Break(
        "Selling securities",
        "waterfall/selling.py",
        '"cash": pln(trade.proceeds)',
        '"cash": pln(cost)',
        "tests/defaults/test_swaps.py::test_a_declined_swap_and_a_sale_below_cost",
    ),
    Break(
        "Unneeded securities can be withdrawn",
        "waterfall/consequences.py",
        "needs_assets_of=sorted(outcome.waiting)",
        "needs_assets_of=sorted(case.default.basic)",
        "tests/defaults/test_swaps.py::test_released_securities_are_not_sold_and_unassigned_ones_can_be_withdrawn",
    ),
    Break(
        "Replacement contributions",
        "waterfall/rebuilding.py",
        "_updated(state, trail, by) if state.book.replaces_by_update else _used(state)",
        "_used(state)",
        "tests/defaults/test_meanwhile.py::test_bonds_pay_a_replacement_contribution[otc-2019]",
    ),
    Break(
        "Additional contributions: trigger and cap",
        "rulebook/waterfall.py",
        'terms.get("additional_cap_percent")',
        "100",
        "tests/defaults/test_rebuilding.py::test_additional_contributions_wait_for_capital_and_stay_within_the_caps",
    ),
    Break(
        "Their deadline and instalments",
        "waterfall/rebuilding.py",
        'state.terms.get("instalment_percent") or 100',
        "100",
        "tests/defaults/test_rebuilding.py::test_instalments_of_an_eighth_are_eight",
    ),
    Break(
        "They are spent on arrival",
        "rulebook/default.py",
        "min(share, default.paid.get(code, ZERO))",
        "min(share, default.paid.get(code, ZERO)) * default.final",
        "tests/governance/test_use.py::test_an_additional_contribution_is_spent_as_it_arrives",
    ),
    Break(
        "They stay until capital is restored",
        "waterfall/rebuilding.py",
        "state.capital > state",
        "state.capital >= state",
        "tests/defaults/test_rebuilding.py::test_the_unspent_part_is_kept_until_the_first_update_after_capital_is_restored[otc-2019]",
    ),
]
