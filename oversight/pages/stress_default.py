"""What a default would do in every fund, if the defaulters lost what the stress test says."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Document, Grid, Message, Query
from backoffice.ui.cells import Action, Noted, url
from backoffice.ui.charts import Bars
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from oversight import stress_default
from oversight.pages.cover import member_names, named
from oversight.stress_default import Borne
from rulebook.money import ZERO, total
from rulebook.waterfall import LAYERS
from waterfall.pages import wording


def _own_page(fund: Borne) -> Action:
    codes = [
        code.code for code in fund.run.inputs.codes if code.member in fund.losses and code.takes_part(fund.run.date)
    ]
    paying = list(fund.run.lines.filter(membership__code__in=codes).values_list("membership__code", flat=True))
    asked = {"fund": fund.run.fund.code, "day": fund.run.date, "defaulter": paying, "loss": total(fund.losses.values())}
    return Action(_("Change the loss"), url("waterfall", **asked))


def _results(funds: Sequence[Borne], who: str) -> Iterator[Block]:
    losses = [
        [
            Noted(fund.run.fund.title, fund.run.date),
            fund.scenario or "–",
            pln(total(fund.losses.values())),
            _own_page(fund),
        ]
        for fund in funds
    ]
    yield Grid(_("The loss"), [_("Fund"), _("Worst scenario"), _("Loss beyond margins"), ""], losses, intro=who)
    borne = {wording.LAYERS[name]: [fund.layers[index].amount for fund in funds] for index, name in enumerate(LAYERS)}
    yield Bars(
        _("How the loss is borne"), [(label, [total(amounts)]) for label, amounts in borne.items()], stacked=True
    )
    codes = [fund.run.fund.code for fund in funds]
    yield Grid(
        _("Layers"),
        [_("Layer"), *codes, _("Total")],
        [[label, *map(pln, (*amounts, total(amounts)))] for label, amounts in borne.items()],
        intro=_("Each fund bears its own loss. Own capital is one sum, which they share by need."),
    )
    survivors: dict[str, list[Decimal]] = {}
    for column, fund in enumerate(funds):
        for code, name in fund.run.lines.values_list("membership__code", "member_name"):
            if lost := total(layer.shares.get(code, ZERO) for layer in fund.layers):
                survivors.setdefault(name, [ZERO] * len(funds))[column] += lost
    rows = [
        [name, *map(pln, (*amounts, total(amounts)))]
        for name, amounts in sorted(survivors.items(), key=lambda pair: -total(pair[1]))
    ]
    empty, intro = _("No other member loses anything."), _("Contributions used, and additional ones called.")
    yield Grid(_("Survivors"), [_("Member"), *codes, _("Total")], rows, empty, intro=intro)


def page(request: HttpRequest) -> HttpResponse:
    funds, names = stress_default.latest(), member_names()
    groups = stress_default.groups(funds)
    two = fill(_("The two largest groups: {names}"), names=", ".join(named(group, names) for group in groups[:2]))
    offered = {"two": (two, [member for group in groups[:2] for member in group.members])}
    offered |= {f"group {group.name}": (group.name, list(group.members)) for group in groups if group.name}
    offered |= {member: (names[member], [member]) for group in groups for member in group.members}
    field = forms.ChoiceField(label=_("Defaulters"), choices=[(key, label) for key, (label, _own) in offered.items()])
    form, asked = chosen(request, who=(field, "two"))
    who, defaulters = offered[asked["who"]]
    blocks = [Query(form, _("Show")), *_results(stress_default.borne(funds, defaulters), who)] if funds else []
    subtitle = _("They lose what the latest stress results say, in every fund at once. Nothing is written.")
    empty = [Message(_("No fund has been run yet."))]
    return show(
        request,
        Document(_("Preview a default"), blocks or empty, subtitle, [Action(_("Try any loss"), url("waterfall"))]),
    )
