"""The files behind a run, as the run read them."""

from collections import defaultdict

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backoffice.formats import Percent, fill
from backoffice.models import Load
from backoffice.ui.blocks import Document, Grid
from backoffice.ui.cells import Badge, Noted, link
from backoffice.ui.page import show
from collateral.models import Haircut, IndexRatio, Price, Quotation, Rate
from collateral.pages.register import asset_link
from contributions.models import Run, StressDay
from reports.sources import QuoteSources, schedules_of


def _file(load: Load, *, replaced: bool) -> Noted:
    return Noted(link(load), Badge(_("Replaced since this run"), "warn") if replaced else load.created)


def _stress(run: Run) -> Grid:
    days = StressDay.objects.filter(pk__in=run.stress_days).select_related("load")
    by_file: dict[tuple[Load, bool], list[StressDay]] = defaultdict(list)
    for each in days.defer("monthly", "daily", "codes", "scenarios", "load__report").order_by("-date"):
        by_file[each.load, each.superseded].append(each)
    rows = []
    for (load, replaced), own in by_file.items():
        last, first = own[0].date, own[-1].date
        count = fill(ngettext("{count} day", "{count} days", len(own)), count=len(own))
        span = last if first == last else Noted(fill("{first} – {last}", first=first, last=last), count)
        rows.append([span, _file(load, replaced=replaced)])
    return Grid(_("Stress results"), [_("Day"), _("File")], rows)


def _quotes(run: Run, title: str, label: str, quotes: list[Quotation]) -> Grid:
    names = {isin: each.bond.name for isin, each in run.inputs.market.bonds.items()}
    rows = [
        [
            Noted(asset_link(each.asset), names.get(each.asset, "")),
            _file(each.load, replaced=each.superseded) if each.load else Noted(_("Not from a file"), each.recorded),
            Noted(each.value if isinstance(each, Rate | IndexRatio) else Percent(each.value), each.date),
        ]
        for each in quotes
    ]
    return Grid(title, [_("Asset"), _("File"), label], rows)


def page(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_object_or_404(Run.objects.select_related("fund"), pk=pk)
    sources = QuoteSources(run)
    blocks = [
        _quotes(run, _("Prices"), _("Price"), sources.every(Price)),
        _quotes(run, _("Haircuts"), _("Haircut"), sources.every(Haircut)),
        Grid(
            _("Haircut schedules"),
            [_("Schedule"), _("File")],
            [[str(each), _file(each.load, replaced=each.superseded)] for each in schedules_of(run)],
        ),
        _quotes(run, _("Index ratios"), _("Index ratio"), sources.every(IndexRatio)),
        _quotes(run, _("EUR rate"), _("Rate"), sources.every(Rate)),
    ]
    subtitle = _("What the run read when it was published, even if it has been corrected since.")
    shown = [*(grid for grid in blocks if grid.rows), _stress(run)]
    return show(request, Document(_("Files behind the run"), shown, subtitle, trail=[link(run)]))
