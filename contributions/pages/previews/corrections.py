"""Published runs beside what today's inputs would give."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import pln
from backoffice.ui.blocks import Block, Figure, Figures, Grid, Heading
from backoffice.ui.cells import Flow, Link, url
from contributions.models import Run
from contributions.runs import corrections
from funds import lookup
from funds.models import Fund
from rulebook.money import total


def _compared(intro: str, *, figures: list[list[Any]], sizes: list[list[Any]], **rest: Any) -> list[Block]:
    def day(pk: int, written: str) -> Link:
        return Link(date.fromisoformat(written), url("run", pk))

    rows = [
        [
            day(pk, dated),
            code,
            *(pln(Decimal(each)) for each in amounts[:2]),
            *(Flow(pln(Decimal(each))) for each in amounts[2:]),
        ]
        for pk, dated, code, *amounts in figures
    ]
    latest = max((dated for _pk, dated, *_sizes in sizes), default="")
    changes = [Decimal(new) - Decimal(old) for _pk, dated, *_rest, old, new in figures if dated == latest]
    return [
        Figures(
            [
                Figure(
                    _("Members pay more"),
                    pln(total(each for each in changes if each > 0)),
                    _("In the latest of these runs"),
                ),
                Figure(_("Members pay less"), pln(total(-each for each in changes if each < 0))),
                Figure(_("Calls and refunds that change"), sum(map(bool, changes))),
            ]
        ),
        Grid(
            _("Contributions that change"),
            [
                _("Day"),
                _("Code"),
                _("Required, published"),
                _("Required, corrected"),
                _("Adjustment, published"),
                _("Adjustment, corrected"),
            ],
            rows,
            _("No requirement or adjustment changes; only other figures on the statements do."),
            intro=intro,
        ),
        Grid(
            _("Runs"),
            [_("Day"), _("Size published"), _("Size corrected")],
            [[day(pk, dated), *(pln(Decimal(each)) for each in both)] for pk, dated, *both in sizes],
        ),
    ]


@corrections.CORRECTION.shown_by
def _describe(**plan: Any) -> list[Block]:
    intro = _("Only the latest run's calls and refunds are issued again. What has been paid on them counts.")
    return _compared(intro, **plan)


@corrections.LEAVING.shown_by
def _describe_left(*, runs: list[int], **rest: Any) -> list[Block]:
    found = Run.objects.filter(pk__in=runs).order_by("date").values_list("pk", "date")
    listed = Grid(_("Runs left as published"), [_("Day")], [[Link(day, url("run", pk))] for pk, day in found])
    return [listed, *_compared(_("A correction would give these figures. They will not be issued."), **rest)]


@corrections.CORRECTIONS.shown_by
@corrections.LEAVING_ALL.shown_by
def several(*, plans: list[dict[str, Any]], reason: str = "") -> list[Block]:
    return [
        block
        for each in plans
        for block in (
            Heading(lookup.fund_named(each["fund"]).title),
            *(_describe_left if "runs" in each else _describe)(**each),
        )
    ]


def preview(fund: Fund) -> list[Block]:
    return _describe(**corrections.plan(fund))
