"""A run beside the one before it."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Grid, Message
from backoffice.ui.cells import Flow, Link, Noted, url
from collateral.models import Event, Posting
from contributions.models import Line, Run
from rulebook.money import ZERO

_MOVERS = 5
_Lines = Mapping[int, Line]
"""By membership."""


def _size_causes(run: Run, before: Run, lines: _Lines) -> Iterator[str]:
    new, old = run.summary.sizing, before.summary.sizing
    if new.cover.amount != old.cover.amount:
        text = _("The exposure to be covered went from {old} to {new}.")
        yield fill(text, old=pln(old.cover.amount), new=pln(new.cover.amount))
        names = {key: line.member_name for line in lines.values() for key in (line.detail.member, *line.detail.codes)}
        if whose := ", ".join(names[key] for key in new.cover.members if key in names):
            if new.cover.day:
                yield fill(_("It is set by {names}, on {day}."), names=whose, day=new.cover.day)
            else:
                yield fill(_("It is set by {names}."), names=whose.removesuffix("."))
    if run.rulebook != before.rulebook:
        yield _("Another rulebook applies.")
    elif (multiplier := run.inputs.terms.get("multiplier")) != (earlier := before.inputs.terms.get("multiplier")):
        yield fill(_("The multiplier went from {old} to {new}."), old=earlier, new=multiplier)
    elif new.cover.amount == old.cover.amount and new.computed != old.computed:
        yield _("The exposure is the same, but the terms that size the fund have changed.")
    if new.size != new.computed:
        if new.bounds and new.size == new.bounds.floor:
            text = _("The size stands at its floor. The exposure alone would give {amount}.")
        elif new.bounds and new.size == new.bounds.ceiling:
            text = _("The size stands at its ceiling. The exposure alone would give {amount}.")
        else:
            text = _("The size does not follow the exposure, which alone would give {amount}.")
        yield fill(text, amount=pln(new.computed))
    elif old.size != old.computed:
        yield _("The size follows the exposure again.")


def _causes(run: Run, before: Run, lines: _Lines, earlier: _Lines) -> Iterator[str]:
    yield from _size_causes(run, before, lines)
    if not run.updates and run.required == before.required:
        yield _("Contributions were not updated on this day.")
    elif run.updates and not before.updates:
        yield _("Contributions were updated on this day, and not on the one before.")
    for text, own, other in (
        (_("New in this run: {names}."), lines, earlier),
        (_("No longer in it: {names}."), earlier, lines),
    ):
        if names := sorted({line.member_name for key, line in own.items() if key not in other}):
            yield fill(text, names=", ".join(names).removesuffix("."))
    if run.paid_in != before.paid_in:
        used = Posting.objects.filter(fund=run.fund_id, time__range=(before.cutoff, run.cutoff), entry__event=Event.USE)
        text = (
            _("A default has used the fund. With all else, that took what is paid in from {old} to {new}.")
            if used.exists()
            else _("Payments, transfers, prices and caps took what is paid in from {old} to {new}.")
        )
        yield fill(text, old=before.paid_in, new=run.paid_in)


def _movers(lines: _Lines, earlier: _Lines) -> Grid | None:
    def change(key: int, name: str) -> Decimal:
        new, old = (getattr(side[key], name).amount if key in side else ZERO for side in (lines, earlier))
        return new - old

    moves = {key: (change(key, "required"), change(key, "paid_in")) for key in sorted({*lines, *earlier})}
    moved = sorted((key for key in moves if any(moves[key])), key=lambda key: -max(map(abs, moves[key])))
    rows = []
    for key in moved[:_MOVERS]:
        line = lines.get(key) or earlier[key]
        name = Link(line.member_name, url("changes" if key in lines else "statement", line.pk))
        rows.append(
            [Noted(name, line.detail.code), *map(pln, moves[key]), Flow(line.adjustment) if key in lines else ""]
        )
    header = [_("Member"), _("Change in required"), _("Change in paid in"), _("Adjustment")]
    return Grid(_("Who moved most"), header, rows, intro=_("A name opens the causes.")) if rows else None


def since(before: Run, run: Run, lines: _Lines) -> list[Block | None]:
    earlier = {line.membership_id: line for line in before.lines.all()}
    rows = [
        [label, getattr(before, name), getattr(run, name), getattr(run, name) - getattr(before, name)]
        for label, name in (
            (_("Fund size"), "size"),
            (_("Required"), "required"),
            (_("Paid in"), "paid_in"),
            (_("Calls"), "calls"),
            (_("Refunds"), "refunds"),
        )
    ]
    causes = list(_causes(run, before, lines, earlier))
    title = fill(_("Since the run for {day}"), day=before.date)
    return [
        Grid(title, [_("Figure"), _("Before"), _("This run"), _("Difference")], rows),
        Message(_("Why:"), items=causes) if causes else None,
        _movers(lines, earlier),
    ]
