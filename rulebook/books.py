"""The four rulebooks. Every difference between them is a field here; no other code asks which one it has."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal


@dataclass(frozen=True)
class Rulebook:
    name: str
    monthly: bool
    """Updated at month-ends between a floor and a ceiling; otherwise updated every clearing day."""
    first_contribution_multiple: int
    stated: Mapping[str, str]
    """Parameter values that the text itself gives. Other defaults are assumed."""
    lacks: frozenset[str]
    """Parameters that the Board cannot set under this text."""
    amendments: frozenset[str]
    """Parameters whose change amends the text, and so needs the amendment's reference."""
    paragraphs: Mapping[str, str] = field(repr=False)
    separate_contributions: bool = False
    """One contribution for each activity type; otherwise one for each member."""
    tolerance_percent: Decimal | None = None
    """Differences below this share of what is paid in may stand; None adjusts any difference."""
    smallest_call: Decimal = Decimal(0)
    lower_only: frozenset[str] = frozenset()
    """Parameters that the Board may only lower, and only for a set period."""
    minimum_needs_supervisory_board: bool = False
    nets_across_funds: bool = False
    holds_refunds_in_default: bool = True
    keeps_additional: bool = True
    reserve_pays_additional: bool = False
    surplus_is_reserve: bool = False
    pays_out_whole_reserve: bool = True
    """The whole reserve share is paid out each quarter; otherwise only its investment revenue."""
    taxes_all_income: bool = False
    """Tax is withheld on payouts and redemption income too, not on coupons alone."""
    swap_minutes: int | None = None
    """Time to declare a swap of securities; None where KDPW_CCP sets it, and EUR can be swapped too."""
    replaces_by_update: bool = False
    freezes_on_suspension: bool = False
    holds_exit_in_default: bool = False
    holds_refunds_once_used: bool = False
    """Refunds wait from the moment that members' contributions are used, not only from the call to replace them."""
    stops_leavers_coupons: bool = False

    def cite(self, topic: str) -> str:
        return LAW.get(topic) or f"{self.name} {self.paragraphs[topic]}"


LAW = {"limits": "RTS 42, 45", "cover": "EMIR 43(2), RTS 53"}
"""Topics that EU law governs, whatever the rulebook."""


_COMMON = {
    "purpose": "§3", "accepted": "§4(1)", "order": "§4(2)", "caps": "§4(3)", "haircut": "§4(4)", "eu_bonds": "§4a",
    "eur": "§5(6)", "first_contribution": "§6", "update": "§7", "first_update": "§7(3)", "suspend_updates": "§7(4)",
    "size": "§8(1), Appendix 1", "minimum": "§8(2)", "fixed": "§8(3)", "adjustment": "§9(1)", "below_cost": "§9(2)",
    "netting": "§9(5)", "statement": "§10", "contributions": "§3a", "debit": "§5(2)",
}  # fmt: skip

# The clearing and lending texts share their numbering from §11 on; the two OTC texts run one behind.
_ORGANISED = _COMMON | {
    "payment": "§11(1)", "cutoff": "§11(2)", "refund_hold": "§11(3)", "withdrawal": "§12", "redemption": "§13",
    "reserve": "§14", "revenue": "§15", "payout": "§16", "use": "§17", "swap": "§18", "sale": "§19",
    "replacement": "§20", "recovery": "§20(4)", "additional": "§21", "exit": "§22", "exit_refund": "§23",
    "suspension": "§25", "return": "§26",
}  # fmt: skip
_OTC = _COMMON | {
    "withdrawal": "§11", "redemption": "§12", "reserve": "§13", "revenue": "§14", "payout": "§15", "use": "§16",
    "swap": "§17", "sale": "§18", "replacement": "§19", "recovery": "§19", "additional": "§19a", "exit": "§20",
    "exit_refund": "§21", "suspension": "§22", "return": "§23", "takeover": "§24-25", "reports": "§26",
}  # fmt: skip

_HOURS = {"payment_time": "08:30", "securities_cutoff": "18:00"}
_ALWAYS_AMENDMENTS = frozenset({"sigma_factor", "additional_cap_percent"})
_DAILY_ONLY = frozenset({"updates_suspended", "update_day", "payouts_suspended"})

CLEARING_2016 = Rulebook(
    name="clearing-2016",
    monthly=True,
    first_contribution_multiple=5,
    stated={"minimum_contribution": "100000", "securities_cap_percent": "90", "eur_cap_percent": "100", **_HOURS},
    lacks=_DAILY_ONLY | {"multiplier", "size_add_on", "fixed_contribution", "contribution_form"},
    amendments=_ALWAYS_AMENDMENTS | set(_HOURS),
    separate_contributions=True,
    tolerance_percent=Decimal(10),
    smallest_call=Decimal(1000),
    lower_only=frozenset({"securities_cap_percent", "eur_cap_percent"}),
    minimum_needs_supervisory_board=True,
    nets_across_funds=True,
    holds_refunds_once_used=True,
    keeps_additional=False,
    reserve_pays_additional=True,
    swap_minutes=20,
    freezes_on_suspension=True,
    paragraphs=_ORGANISED
    | {
        "bounds": "§3a", "declaration": "§6(5)", "contributions": "§6(4)", "fixed": "§8", "suspend_updates": "§7", "netting": "§9(6)",
        "adjustment": "§9(1), §10(5)", "coupon": "§14(2)", "tax": "§14(2)", "takeover": "§27-28", "reports": "§30",
    },
)  # fmt: skip

OTC_2018 = Rulebook(
    name="otc-2018",
    monthly=True,
    first_contribution_multiple=5,
    stated={"minimum_contribution": "1000000"},
    lacks=_DAILY_ONLY,
    amendments=_ALWAYS_AMENDMENTS,
    holds_refunds_in_default=False,
    swap_minutes=20,
    freezes_on_suspension=True,
    paragraphs=_OTC
    | {
        "bounds": "§2(6-8)", "contributions": "§6", "suspend_updates": "§7", "payment": "§10(4)", "cutoff": "§10(5)",
        "coupon": "§13(2)", "tax": "§13(2)", "recovery": "§19(5)",
    },
)  # fmt: skip

OTC_2019 = Rulebook(
    name="otc-2019",
    monthly=False,
    first_contribution_multiple=1,
    stated={"minimum_contribution": "1000000"},
    lacks=frozenset({"size_add_on", "sigma_factor"}),
    amendments=_ALWAYS_AMENDMENTS,
    surplus_is_reserve=True,
    pays_out_whole_reserve=False,
    taxes_all_income=True,
    replaces_by_update=True,
    holds_exit_in_default=True,
    paragraphs=_OTC
    | {
        "payment": "§10(3)", "cutoff": "§10(4)", "refund_hold": "§10(5)", "surplus": "§13(4)", "coupon": "§15(2)",
        "tax": "§15(5)",
    },
)  # fmt: skip

LENDING_2022 = replace(
    OTC_2019,
    name="lending-2022",
    stated={"minimum_contribution": "100000", **_HOURS},
    amendments=_ALWAYS_AMENDMENTS | set(_HOURS),
    nets_across_funds=True,
    stops_leavers_coupons=True,
    paragraphs=_ORGANISED
    | {"surplus": "§14(4)", "coupon": "§16(2)", "tax": "§16(5)", "takeover": "§26-27", "reports": "§29"},
)

RULEBOOKS = {book.name: book for book in (CLEARING_2016, OTC_2018, OTC_2019, LENDING_2022)}
