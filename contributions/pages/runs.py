"""Published runs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _

from backoffice import audit
from backoffice.formats import fill, pln
from backoffice.phrases import Phrase, say
from backoffice.ui import lists
from backoffice.ui.blocks import Block, Document, Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Badge, Flow, Link, Noted, link, url
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import AffectedRun, Flag, Line, Run
from contributions.pages import onward, run_changes
from contributions.runs import flags, publish
from funds.lookup import fund_choices
from participants.models import Membership
from rulebook import run as rules
from rulebook.money import total


def version(run: Run) -> Badge | None:
    if run.superseded:
        return Badge(fill(_("Version {number}, replaced"), number=run.version), "warn")
    return Badge(fill(_("Version {number}"), number=run.version), "info") if run.version > 1 else None


def other_versions(run: Run, membership: Membership | None = None) -> list[Block | None]:
    """Why a run was corrected, with links to its other versions, or to one contribution's statements in them."""
    if run.version == 1 and not run.superseded:
        return []
    versions = (
        Run.objects.filter(fund=run.fund_id, date=run.date).only("version", "reason", "published").order_by("version")
    )
    lines = {line.run_id: line for line in Line.objects.filter(run__in=versions, membership=membership).only("run")}
    items = []
    for each in versions:
        label = fill(_("Version {number} of {time}"), number=each.version, time=each.published)
        target = lines.get(each.pk) if membership else each
        items.append(Noted(link(target, label) if target and each != run else label, each.reason))
    text = _("A correction has replaced this version.") if run.superseded else _("This version is a correction.")
    return [Message(text, "warn" if run.superseded else "info", items)]


class Runs(ListPage):
    title = _("Runs")
    empty = _("No run has been published yet. Start a fund's first run from the first page.")
    columns = [
        Col(_("Day"), "date", lambda run: Noted(link(run, run.date), version(run))),
        Col(_("Fund"), "fund__code"),
        Col(_("Size"), "size"),
        Col(_("Required"), "required"),
        Col(_("Paid in"), "paid_in"),
        Col(_("Calls"), "calls"),
        Col(_("Refunds"), "refunds"),
        Col(_("Published"), "published"),
    ]
    filters = {"fund": lists.choice("fund__code", _("Fund"), fund_choices), **lists.period("date")}

    def above(self) -> Sequence[Block]:
        return onward.rebuilding()

    def rows(self) -> QuerySet[Run]:
        runs = Run.objects.defer("stored_inputs", "stored_summary", "stress_days")
        return runs.select_related("fund").order_by("-date", "fund_id", "-version")


def results(
    inputs: rules.Inputs,
    result: rules.Result,
    warnings: Sequence[Phrase],
    names: Mapping[str, str],
    address: Callable[[str, str], str] | None = None,
) -> list[Block | None]:
    """A run, published or not. `address` gives a route's address for a code's line."""

    def linked(value: Any, route: str, code: str) -> Any:
        return Link(value, address(route, code)) if address else value

    totals, lines = publish.run_figures(inputs, result), result.lines
    rows = [
        [
            linked(line.code, "statement", line.code),
            names[line.code],
            *(
                linked(Flow(amount) if name == "adjustment" else amount, "explanation", line.code)
                for name, amount in publish.line_figures(line).items()
            ),
        ]
        for line in lines
    ]
    sums = [pln(total(line.indicative for line in lines)), totals["required"], totals["paid_in"]]
    return [
        Message(_("Warnings:"), "warn", [say(each) for each in warnings]) if warnings else None,
        Figures(
            [
                Figure(
                    _("Fund size"),
                    linked(totals["size"], "explanation", lines[0].code),
                    _("Contributions updated") if totals["updates"] else _("No update on this day"),
                ),
                Figure(_("Required"), totals["required"]),
                Figure(_("Calls"), totals["calls"], fill(_("Due {day}"), day=inputs.due_date)),
                Figure(_("Refunds"), totals["refunds"]),
            ]
        ),
        Grid(
            _("Contributions"),
            [_("Code"), _("Member"), _("Indicative"), _("Required"), _("Paid in"), _("Adjustment")],
            rows,
            total=[_("Total"), "", *sums, Flow(totals["calls"] - totals["refunds"])],
            intro=_("A code opens its statement, and an amount explains itself step by step.") if address else "",
        ),
    ]


def _flags(run: Run) -> list[Block]:
    found = list(flags.of_day(run.fund, run.date))
    rows = [
        [
            str(each),
            Noted(Badge(each.get_state_display(), "bad" if each.state == Flag.State.OPEN else "plain"), each.user),
            each.decided,
        ]
        for each in found
    ]
    blocks: list[Block] = [Grid(_("Unusual figures"), [_("Figure"), _("State"), _("Time")], rows)] if rows else []
    if any(each.state == Flag.State.OPEN for each in found):
        text = _(
            "This run went out with unusual figures. The fund's refunds and releases wait until they are confirmed or corrected."
        )
        blocks.insert(
            0,
            Message(
                text, "bad", action=Action(_("Confirm the figures"), url("run-flags", run.fund.code, day=run.date))
            ),
        )
    return blocks


def _left_to_stand(run: Run) -> list[Message]:
    text = _("Inputs changed after this run. It was left as published on {time}, with the approval of {name}: {reason}")
    return [
        Message(fill(text, time=each.time, name=each.user and each.user.name, reason=each.after.get("reason")))
        for each in audit.history(run).filter(action="Run left as published")
    ]


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_object_or_404(Run.objects.select_related("fund", "user"), pk=pk)
    lines = {line.detail.code: line for line in run.lines.order_by("id")}
    result = rules.Result(run.summary, tuple(line.detail for line in lines.values()))
    names = {code: line.member_name for code, line in lines.items()}
    blocks = results(run.inputs, result, run.warnings, names, lambda route, code: url(route, lines[code].pk))
    current = Run.objects.current().filter(fund=run.fund)
    before = current.filter(date__lt=run.date).order_by("-date").first()
    if before:
        blocks[-1:-1] = run_changes.since(before, run, {line.membership_id: line for line in lines.values()})
    rebuilding = onward.rebuilding() if run.version > 1 and not run.superseded else []
    blocks = [*rebuilding, *_flags(run), *other_versions(run), *_left_to_stand(run), *blocks]
    if AffectedRun.objects.filter(run=run).exists():
        stale = _("An input has changed since, and this run would now come out otherwise.")
        blocks.insert(0, Message(stale, "warn", action=Action(_("Corrections"), url("corrections"))))
    neighbours = {
        _("Previous day"): before,
        _("Next day"): current.filter(date__gt=run.date).order_by("date").first(),
    }
    document = Document(
        fill(_("{fund} on {day}"), fund=run.fund.title, day=run.date),
        blocks,
        fill(_("Published {time} under {rulebook}."), time=run.published, rulebook=run.rulebook),
        [
            *(Action(label, each.get_absolute_url()) for label, each in neighbours.items() if each),
            Action(_("Inputs and files"), f"/runs/{run.pk}/inputs/"),
        ],
        [Link(_("Runs"), url("runs")), link(run.fund, run.fund.title)],
        version(run),
        [run],
    )
    return show(request, document)
