"""What the approver of a step sees. Imported at start-up, so it needs no forms."""

from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import pln
from backoffice.ui.blocks import Block, Facts, Grid
from backoffice.ui.cells import Noted, link
from backoffice.ui.summary import summary
from contributions.models import Obligation
from waterfall import cases
from waterfall.models import Case, Part
from waterfall.pages import wording
from waterfall.steps import Effects, Step


def effects_grid(effects: Effects) -> Grid:
    labels = (
        wording.LAYERS
        | {f"call:{kind}": label for kind, label in Obligation.Kind.choices}
        | {"waiting": _("To come from securities or EUR"), "remaining": _("Loss still to cover")}
    )
    rows = [[labels[what], Noted(code, name), pln(Decimal(amount))] for what, code, name, amount in effects]
    return Grid(_("What this step does"), [_("Layer or call"), _("Member"), _("Amount")], rows)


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
