from collections.abc import Sequence

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Grid, Message, Query
from backoffice.ui.cells import Action, Link, Noted, url
from backoffice.ui.charts import Bars
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from contributions.models import Run
from contributions.runs.publish import latest_run
from funds import lookup
from rulebook.waterfall import Layer
from waterfall import preview
from waterfall.pages import wording


def _results(run: Run, layers: Sequence[Layer], names: dict[str, str]) -> list[Block]:
    rows = [
        [
            wording.LAYERS[each.name],
            None if each.capacity is None else pln(each.capacity),
            pln(each.amount),
            None if each.runs_out_at is None else pln(each.runs_out_at),
        ]
        for each in layers
    ]
    lost, called = (next(each for each in layers if each.name == name) for name in ("members", "additional"))
    survivors = [
        [Noted(code, names[code]), pln(share), pln(called.shares[code]), pln(share + called.shares[code])]
        for code, share in lost.shares.items()
    ]
    intro = _(
        "Each also replaces what it loses: the same amount under the monthly rulebooks, and by a fresh update under the daily ones."
    )
    return [
        Bars(_("How the loss is borne"), [(wording.LAYERS[each.name], [each.amount]) for each in layers], stacked=True),
        Grid(
            _("Layers"),
            [_("Layer"), _("Holds"), _("Bears"), _("Runs out at a loss of")],
            rows,
            source=run.inputs.terms.book.cite("use"),
        ),
        Grid(
            _("Survivors"),
            [_("Member"), _("Loses"), _("Additional contribution"), _("Total")],
            survivors,
            _("No member is left."),
            [_("Total"), pln(lost.amount), pln(called.amount), pln(lost.amount + called.amount)],
            intro,
        ),
    ]


def page(request: HttpRequest) -> HttpResponse:
    funds = lookup.funds_by_code()
    fund = funds.get(request.GET.get("fund", "")) or next(iter(funds.values()))
    last = latest_run(fund)
    day_field = (fields.DateField(label=_("Day")), last.date if last else clock.today())
    blocks: list[Block]
    try:
        run = preview.run_of(fund, chosen(request, day=day_field)[1]["day"])
    except Refusal as refusal:
        blocks = [
            Query(
                chosen(request, day=day_field, fund=(forms.CharField(widget=forms.HiddenInput), fund.code))[0],
                _("Show"),
            ),
            Message(str(refusal), "warn"),
        ]
    else:
        lines = list(run.lines.select_related("membership").defer("stored").order_by("membership__code"))
        names = {line.membership.code: line.member_name for line in lines}
        members = forms.MultipleChoiceField(
            label=_("Defaulters"),
            choices=[(code, f"{code} {name}") for code, name in names.items()],
            widget=forms.CheckboxSelectMultiple,
        )
        form, asked = chosen(
            request,
            fund=(forms.CharField(widget=forms.HiddenInput), fund.code),
            defaulter=(members, [max(lines, key=lambda line: line.required).membership.code]),
            day=day_field,
            loss=(fields.NumberField(label=_("Loss, PLN")), run.size.amount),
        )
        blocks = [
            Query(form, _("Show")),
            *(_results(run, preview.layers(run, asked["defaulter"], asked["loss"]), names) if form.is_valid() else []),
        ]
    subtitle = fill(
        _("{fund}. The loss is what remains after the defaulters' receivables and margins. Nothing is written."),
        fund=fund.title,
    )
    tabs = [Action(code, url("waterfall", fund=code), each == fund) for code, each in funds.items()]
    return show(request, Document(_("Preview a default"), blocks, subtitle, tabs, [Link(_("Defaults"), url("cases"))]))
