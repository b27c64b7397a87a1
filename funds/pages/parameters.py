"""The parameters in force for a fund on any day, each with its source."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.formats import fill
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Grid, Query
from backoffice.ui.cells import Noted
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from funds import lookup, wording
from rulebook.calendar import ONE_DAY
from rulebook.parameters import PARAMETERS, Setting, Terms, Timeline


def _rows(names: dict[str, Any], terms: Terms, timeline: Timeline) -> Iterator[list[Any]]:
    for name, label in names.items():
        if PARAMETERS[name].adds_up:
            found = [
                ("", Setting(each.value, each.resolution)) for each in timeline.decisions if each.parameter == name
            ]
        else:
            found = [
                (key.partition(":")[2], each) for key, each in terms.settings.items() if key.partition(":")[0] == name
            ]
        for subject, setting in found:
            yield [Noted(label, subject), wording.shown(name, setting.value), wording.source(name, setting, terms.book)]


def _timeline(timeline: Timeline) -> Grid:
    """Every period in which a parameter kept one value and source. The order is the parameters', then time."""
    changes = {since for since, _name in timeline.rulebooks} | {each.valid_from for each in timeline.decisions}
    changes |= {each.valid_to + ONE_DAY for each in timeline.decisions if each.valid_to}
    periods: dict[str, list[list[Any]]] = defaultdict(list)
    running: dict[str, tuple[Setting, list[Any]]] = {}
    for day in sorted(each for each in changes if each >= timeline.starts):
        terms = timeline.terms(day)
        for key in [key for key, (setting, _row) in running.items() if terms.settings.get(key) != setting]:
            running.pop(key)[1][2] = day - ONE_DAY
        for key, setting in terms.settings.items():
            name, _colon, subject = key.partition(":")
            if key not in running and not PARAMETERS[name].adds_up:
                shown = [wording.shown(name, setting.value), wording.source(name, setting, terms.book)]
                running[key] = setting, [Noted(wording.LABELS[name], subject), day, None, *shown]
                periods[name].append(running[key][1])
    rows = [row for name in wording.LABELS for row in periods[name]]
    return Grid(_("Timeline"), [_("Parameter"), _("From"), _("To"), _("Value"), _("Source")], rows)


def in_force(request: HttpRequest) -> HttpResponse:
    funds = lookup.funds_by_code()
    form, asked = chosen(
        request,
        fund=(forms.ChoiceField(label=_("Fund"), choices=lookup.fund_choices()), next(iter(funds))),
        day=(fields.DateField(label=_("On the day")), clock.today()),
    )
    fund, day = funds[asked["fund"]], asked["day"]
    timeline = lookup.timeline(fund)
    terms = timeline.terms(day)
    blocks: list[Block] = [Query(form, _("Show"))]
    for title, names in wording.GROUPS.items():
        blocks.append(
            Grid(title, [_("Parameter"), _("Value"), _("Source")], list(_rows(names, terms, timeline)), half=True)
        )
    blocks.append(_timeline(timeline))
    subtitle = _(
        "{fund} on {day}. An assumed value is one that the rulebook leaves to the Board and no resolution sets."
    )
    return show(request, Document(_("Parameters in force"), blocks, fill(subtitle, fund=fund.title, day=day)))
