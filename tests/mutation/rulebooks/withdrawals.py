"""“Withdrawals” in docs/rulebooks.md."""

from tests.mutation.breaking import Break

BREAKS = [
    Break(
        "Instruction, and conditions of release",
        "rulebook/gate.py",
        'RELEASE: set(CALLS) - {"additional"}, ',
        "",
        "tests/lifecycle/test_withdrawals.py::test_bonds_go_once_the_call_is_paid_and_the_fund_does_not_need_them[otc-2019-\\xa711]",
    ),
    Break(
        "Instruct before 18:00",
        "contributions/assets/withdrawals.py",
        "LAST_HOUR = time(18)",
        "LAST_HOUR = time(19)",
        "tests/lifecycle/test_withdrawals.py::test_the_cut_off_sets_the_day[a Tuesday]",
    ),
    Break(
        "Instructed assets stop counting",
        "rulebook/run.py",
        "held - min(self.instructed.get(asset, ZERO), max(held, ZERO))",
        "held",
        "tests/lifecycle/test_withdrawals.py::test_bonds_stop_counting_at_once_on_either_side_of_the_cut_off",
    ),
    Break(
        "Withdraw before redemption, or be sent it back",
        "contributions/assets/redemptions.py",
        "if today < stops:",
        "if False:",
        "tests/lifecycle/test_withdrawals.py::test_a_bond_near_redemption_is_announced_stops_counting_and_is_sent_back",
    ),
]
