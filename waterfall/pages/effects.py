"""What the approver of a step sees. Imported at start-up, so it needs no forms."""

from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import pln
from backoffice.ui.blocks import Block, Facts, Grid, Message
from backoffice.ui.cells import Badge, Noted, link
from backoffice.ui.summary import summary
from collateral.models import quantity_of
from contributions.models import Obligation
from waterfall import cases
from waterfall.models import Case, Declaration, Part
from waterfall.pages import report, wording
from waterfall.steps import Effects, Step


def effects_grid(effects: Effects) -> Grid:
    labels = (
        wording.LAYERS
        | {f"call:{kind}": label for kind, label in Obligation.Kind.choices}
        | {"waiting": _("To come from securities or EUR"), "remaining": _("Loss still to cover")}
    )
    elsewhere = any(len(row) > 4 for row in effects)
    rows = [
        [
            *([where[0] if where else _("This case")] if elsewhere else []),
            Noted(labels[what], _("given back") if Decimal(amount) < 0 else ""),
            Noted(code, name),
            pln(Decimal(amount)),
        ]
        for what, code, name, amount, *where in effects
    ]
    return Grid(
        _("What this step does"),
        [*([_("Fund")] if elsewhere else []), _("Layer or call"), _("Member"), _("Amount")],
        rows,
    )


def _trades(values: dict[str, Any]) -> Grid | None:
    one = (
        [[values["membership"].code, values["asset"], values["quantity"], values["proceeds"], values.get("account")]]
        if "membership" in values
        else []
    )
    rows = [
        [code, asset, quantity_of(asset, Decimal(quantity)), pln(Decimal(proceeds)), account or _("Not given")]
        for code, asset, quantity, proceeds, account, *_reference in values.get("trades", one)
    ]
    header = [_("Code"), _("Asset"), _("Quantity"), _("Fetched"), _("Buyer's securities account")]
    return Grid(_("Sales in a default"), header, rows) if rows else None


def _decisions(values: dict[str, Any]) -> Grid | None:
    one = (
        [[values["declaration"].pk, values["cash_received"], values.get("account")]]
        if "cash_received" in values
        else []
    )
    rows = []
    for pk, cash, account in values.get("decisions", one):
        swap = Declaration.objects.get(pk=pk)
        changed = (
            Badge(_("Not the account that the member gave"), "warn") if account and account != swap.account else ""
        )
        rows.append(
            [
                swap.membership.code,
                swap.asset,
                swap.amount,
                swap.cash,
                pln(Decimal(cash)),
                Noted(account or swap.account, changed),
            ]
        )
    header = [
        _("Code"),
        _("Asset"),
        _("Quantity"),
        _("PLN to pay"),
        _("Cash on its bank account, PLN"),
        _("Securities account"),
    ]
    return Grid(_("Declarations"), header, rows) if rows else None


@Step.shown_by
def _step(*, part: Part, story: str, effects: Effects, **values: Any) -> list[Block | None]:
    about = Facts(_("Default"), [(_("Case"), link(part.case)), (_("Step"), story)])
    return [about, _trades(values), _decisions(values), effects_grid(effects)]


@cases.OPENING.shown_by
def _opening(**values: Any) -> list[Block]:
    describe = summary(_("Default"), member=_("Defaulter"), day=_("Day of the default"), funds=_("Funds"))
    return describe(**values | {"funds": ", ".join(values["funds"])})


@cases.CLOSING.shown_by
def _closing(*, case: Case, uncovered: Decimal) -> list[Block]:
    return [
        Facts(
            _("Close the case"), [(_("Case"), link(case))], result=(_("Uncovered, borne by KDPW_CCP"), pln(uncovered))
        )
    ]


@cases.REOPENING.shown_by
def _reopening(*, case: Case, reason: str) -> list[Block]:
    return [Facts(_("Reopen the case"), [(_("Case"), link(case))]), Message(wording.REOPENING), report.totals(case)]
