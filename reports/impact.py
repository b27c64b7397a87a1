"""What a draft resolution would do, tried on the latest run's data."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Required, TypedDict

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice.errors import Refusal
from backoffice.formats import counted, fill, pln
from backoffice.phrases import Phrase, in_english, joined, phrase, say
from backoffice.ui.blocks import Block, Figure, Figures, Grid, Heading, Message
from backoffice.ui.cells import Flow, Noted
from backoffice.ui.charts import Bars
from contributions.models import Run
from contributions.runs import publish, trying
from funds import lookup
from funds.models import Decision, Fund, Impact, Resolution
from rulebook.money import ZERO

CHARTED = 12


class _Moved(TypedDict):
    """One contribution. Amounts are text, and each pair is without the resolution and with it."""

    code: str
    name: str
    published: str | None
    required: list[str]
    adjustment: list[str]


class _Finding(TypedDict, total=False):
    """A remark, with the figures of a comparison if it introduces one. It can be stored, and read in any language."""

    text: Required[Phrase]
    tone: str
    cause: Phrase
    fund: str
    totals: dict[str, list[str]]
    members: list[_Moved]


def _totals() -> dict[str, str]:
    return {"size": _("Fund size"), "required": _("Required"), "calls": _("Calls"), "refunds": _("Refunds")}


def _compared(run: Run, before: publish.Draft, after: publish.Draft, text: Phrase) -> _Finding:
    names = {code: each.member.name for code, each in after.gathered.roster.memberships.items()}
    totals = [publish.run_figures(each.gathered.inputs, each.result) for each in (before, after)]
    lines = run.lines.select_related("membership").defer("stored")
    published = {line.membership.code: str(line.required.amount) for line in lines}
    old, new = (
        {line.code: (line.requirement.amount, line.adjustment.amount) for line in each.result.lines}
        for each in (before, after)
    )
    members = [
        _Moved(
            code=code,
            name=names[code],
            published=published.get(code),
            required=[str(each.get(code, (ZERO, ZERO))[0]) for each in (old, new)],
            adjustment=[str(each.get(code, (ZERO, ZERO))[1]) for each in (old, new)],
        )
        for code in sorted(old | new)
    ]
    figures = {name: [str(each[name].amount) for each in totals] for name in _totals()}
    return _Finding(text=text, fund=run.fund.code, totals=figures, members=members)


def _pair(stored: list[str]) -> tuple[Decimal, Decimal]:
    return Decimal(stored[0]), Decimal(stored[1])


def _comparison(found: _Finding) -> Iterator[Block]:
    totals = {label: _pair(found["totals"][name]) for name, label in _totals().items()}
    yield Figures(
        [
            Figure(label, pln(will), fill(_("without it: {amount}"), amount=pln(was)), "warn" if was != will else "")
            for label, (was, will) in totals.items()
        ]
    )
    members = [(each, _pair(each["required"]), _pair(each["adjustment"])) for each in found["members"]]
    if all(was == will for _each, *pairs in members for was, will in pairs):
        yield Message(_("No member's requirement or call would change on this data."), "good")
        return
    moved = sorted(members, key=lambda row: -abs(row[1][1] - row[1][0]))[:CHARTED]
    bars = [(f"{each['code']} {each['name']}", list(required)) for each, required, _adjustment in moved]
    yield Bars(_("Required contributions that move most"), bars, [_("Without the resolution"), _("With it")])
    rows = [
        [
            Noted(each["code"], each["name"]),
            None if each["published"] is None else pln(Decimal(each["published"])),
            pln(was),
            pln(will),
            pln(will - was),
            *(Flow(pln(amount)) for amount in adjustment),
        ]
        for each, (was, will), adjustment in members
    ]
    header = [
        _("Member"),
        _("Required in that run"),
        _("Required without it"),
        _("Required with it"),
        _("Change"),
        _("Adjustment without it"),
        _("Adjustment with it"),
    ]
    yield Grid(fill(_("Each member of {fund}"), fund=found["fund"]), header, rows)


def _blocks(findings: Sequence[_Finding]) -> Iterator[Block]:
    for each in findings:
        yield Message(say(each["text"]), each.get("tone", "info"), [say(each["cause"])] if "cause" in each else [])
        if "totals" in each:
            yield from _comparison(each)


def _fund(fund: Fund, draft: Sequence[Decision]) -> Iterator[_Finding]:
    run = publish.latest_run(fund)
    if run is None:
        message = gettext_noop("{fund} has not been run yet, so there are no figures to try this on.")
        yield _Finding(text=phrase(message, fund=fund))
        return
    if behind := Run.objects.current().filter(fund=fund, date__gte=min(map(trying.first_day, draft))).count():
        text = counted(
            "This reaches back over {count} published run of {fund}. It stays as it is, and will be listed under Corrections if it is affected.",
            "This reaches back over {count} published runs of {fund}. They stay as they are, and those affected will be listed under Corrections.",
            fund=fund,
            count=behind,
        )
        yield _Finding(text=phrase("{text}", text=text), tone="warn")
    now, drafted = lookup.timeline(fund), lookup.timeline(fund, draft)
    for day in trying.starts(draft):
        monthly = drafted.book(day).monthly
        message = gettext_noop("{fund} under the terms of {day}, tried on the data of {run}.")
        title = phrase(message, fund=fund, day=day, run=run.date)
        try:
            before, after = (trying.tried(run, each, day, updated=monthly) for each in (now, drafted))
        except Refusal as refusal:
            yield _Finding(text=title, tone="bad", cause=phrase("{cause}", cause=refusal.args[0]))
        else:
            update = phrase(gettext_noop("The figures are those of an update, as at a month-end."))
            yield _compared(run, before, after, joined([title, update], " ") if monthly else title)


def _findings(draft: Sequence[Decision]) -> list[_Finding]:
    funds = dict.fromkeys(each.fund for each in draft)
    with in_english():
        return [found for fund in funds for found in _fund(fund, [each for each in draft if each.fund == fund])]


def preview(draft: Sequence[Decision]) -> list[Block]:
    return list(_blocks(_findings(draft)))


def keep(resolution: Resolution, draft: Sequence[Decision]) -> None:
    """Called just before its decisions come into force."""
    Impact.objects.create(resolution=resolution, findings=_findings(draft))


def as_adopted(resolution: Resolution) -> list[Block]:
    """Nothing for one that was loaded from a file."""
    kept = Impact.objects.filter(resolution=resolution).first()
    return [Heading(_("The impact when it was adopted")), *_blocks(kept.findings)] if kept else []
