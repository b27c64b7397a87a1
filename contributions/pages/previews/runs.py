"""A fund's first run, with all that it assumes or lacks."""

from datetime import date

from django.utils.translation import gettext as _

from backoffice.phrases import say
from backoffice.ui.blocks import Block, Grid, Message
from backoffice.ui.cells import Action, url
from contributions.pages.runs import results
from contributions.runs import first, publish
from funds import wording
from funds.models import Fund


def assumptions(draft: publish.Draft) -> list[Block | None]:
    settings, lacking = draft.gathered.inputs.terms.settings, [say(each) for each in first.missing(draft)]
    assumed = [
        [wording.LABELS[name], wording.shown(name, each.value)] for name, each in settings.items() if each.assumed
    ]
    intro = _("No resolution sets these, so the run takes the product's own values. The Board should confirm them.")
    parameters = Action(_("Parameters"), url("parameters", fund=draft.gathered.roster.fund.code))
    return [
        Message(_("Missing:"), "bad", lacking) if lacking else None,
        Grid(_("Assumed"), [_("Parameter"), _("Value")], assumed, intro=intro, actions=[parameters])
        if assumed
        else None,
    ]


def drafted(draft: publish.Draft) -> list[Block | None]:
    names = {code: each.member.name for code, each in draft.gathered.roster.memberships.items()}
    return results(draft.gathered.inputs, draft.result, draft.warnings, names)


@first.APPROVAL.shown_by
def _first(*, fund: Fund, day: date, seal: str) -> list[Block | None]:
    draft = publish.preview(fund, day)
    return [*assumptions(draft), *drafted(draft)]
