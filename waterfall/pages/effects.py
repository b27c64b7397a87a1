"""What the approver of a step sees. Imported at start-up, so it needs no forms."""

from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import pln
from backoffice.ui.blocks import Block, Facts, Grid, Message
from backoffice.ui.cells import Noted, link
from backoffice.ui.summary import summary
from contributions.models import Obligation
from waterfall import cases
from waterfall.models import Case, Part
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


@Step.shown_by
def _step(*, part: Part, story: str, effects: Effects, **values: object) -> list[Block]:
    return [Facts(_("Default"), [(_("Case"), link(part.case)), (_("Step"), story)]), effects_grid(effects)]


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
