"""Why a member's requirement and call changed, from the stored runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Facts, Message
from backoffice.ui.cells import Flow, Noted, Stack, link
from contributions.models import Line
from contributions.pages.membership import current_lines
from funds import wording
from reports import causes
from reports.statement import why_not_adjusted
from rulebook import attribution
from rulebook.money import ZERO

SIZING = (
    "rulebook",
    "window_days",
    "multiplier",
    "size_add_on",
    "sigma_factor",
    "minimum_contribution",
    "fixed_contribution",
    "adjustment_basis",
)


@dataclass
class _LargestCause(Block):
    cause: str
    effect: str
    details: Sequence[str]

    template = "blocks/largestcause.html"


def _side(line: Line) -> attribution.Side:
    return line.run.inputs, line.run.summary, line.detail


def _own(line: Line) -> Any:
    own = {
        "membership__fund": line.run.fund_id,
        "membership__member": line.membership.member_id,
        "membership__code__in": line.detail.codes,
    }
    return current_lines().filter(**own).select_related("run")


def _update_of(line: Line) -> Line:
    return _own(line).filter(date=line.detail.requirement.updated_on).exclude(date=line.date).first() or line


def _rows(effects: Mapping[str, Decimal], labels: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    return [(labels[name], pln(amount)) for name, amount in effects.items() if amount]


def _new_parameters(old: Line, new: Line) -> list[tuple[Any, Any]]:
    rows = []
    for name in SIZING:
        before, after = (each.run.inputs.terms.setting(name, *new.detail.codes) for each in (old, new))
        if after and (before is None or before.value != after.value):
            was = fill(_("instead of {value}"), value=wording.shown(name, before.value)) if before else ""
            rows.append(
                (
                    Noted(wording.LABELS[name], wording.source(name, after, new.run.inputs.terms.book)),
                    Noted(wording.shown(name, after.value), was),
                )
            )
    return rows


def _requirement_labels() -> dict[str, str]:
    return {
        "own_exposure": _("Your own exposure"),
        "other_exposures": _("The other members' exposure, together"),
        "parameters": _("The multiplier or add-on"),
        "size": _("The fund's size"),
        "overrides": _("The minimum, a fixed or frozen amount, or an additional contribution"),
    }


def _requirement(line: Line) -> list[Block]:
    update = _update_of(line)
    before = _own(line).filter(date__lt=update.date).first()
    if before is None and update.required != line.required:
        before = update
    if before is None:
        return [
            Message(
                _("This requirement comes from the contribution's first update, so there is none to compare it with.")
            )
        ]
    earlier = _update_of(before)
    effects = attribution.of_requirement(_side(earlier), _side(update), (before.required.amount, line.required.amount))
    labels = _requirement_labels()
    rows = [(link(before, fill(_("Required on {day}"), day=before.date)), before.required), *_rows(effects, labels)]
    intro = fill(_("From the update of {first} to that of {last}."), first=earlier.date, last=update.date)
    blocks: list[Block] = [
        Facts(
            _("Why the requirement changed"),
            rows,
            intro if earlier.date < update.date else "",
            result=(fill(_("Required on {day}"), day=line.date), line.required),
            half=True,
        )
    ]
    if changed := _new_parameters(earlier, line):
        blocks.append(
            Facts(
                _("Parameters that changed"),
                changed,
                _("A new window or method shows above as a change in exposures and size."),
            )
        )
    return blocks


def _labels(line: Line) -> dict[str, str]:
    return {
        "requirement": _("The requirement"),
        "movements": _("Use in a default, and other movements")
        if causes.used_in_default(line)
        else _("Payments, deposits and withdrawals"),
        "prices": _("Prices and accrued interest"),
        "haircuts": _("Haircuts"),
        "rate": _("The EUR rate"),
        "stopped": _("A bond that stopped or started counting"),
        "caps": _("The caps on securities and EUR"),
    }


def _largest(before: Line, line: Line, effects: Mapping[str, Decimal], named: Mapping[str, list[str]]) -> Block:
    """Settling the last call or refund is no news, so it leads only when nothing else happened."""
    moved = line.detail.collateral.pln_cash - before.detail.collateral.pln_cash
    settled = sorted([ZERO, moved, before.adjustment.amount])[1]
    news = {**effects, "movements": effects["movements"] + settled}
    if not any(news.values()):
        news, settled = dict(effects), ZERO
    cause = max(news, key=lambda name: abs(news[name]))
    if not (amount := news[cause]):
        return Message(fill(_("Nothing has changed since {day}."), day=before.date), "good")
    sentence = (
        _("It adds {amount} to what you pay, against {day}.")
        if amount > 0
        else _("It takes {amount} off what you pay, against {day}.")
    )
    details = list(named[cause])
    if cause == "movements" and settled:
        details.append(fill(_("This leaves out {amount} that settled the last adjustment."), amount=pln(abs(settled))))
    return _LargestCause(_labels(line)[cause], fill(sentence, amount=pln(abs(amount)), day=before.date), details)


def _call(before: Line, line: Line, effects: Mapping[str, Decimal], named: Mapping[str, list[str]]) -> Block:
    labels = {name: Noted(label, Stack(named[name]) if named[name] else "") for name, label in _labels(line).items()}
    adjustment = line.detail.adjustment
    rows: list[tuple[Any, Any]] = [
        (
            link(before, fill(_("Required less paid in on {day}"), day=before.date)),
            pln(before.detail.adjustment.difference),
        )
    ]
    rows += _rows(effects, labels)
    if left := adjustment.amount - adjustment.difference:
        rows.append(
            (why_not_adjusted(adjustment) or _("Already called as replacement or additional contribution"), pln(left))
        )
    return Facts(
        _("Why the call changed"),
        rows,
        _("A positive amount adds to what you pay."),
        result=(_("Adjustment"), Flow(line.adjustment)),
        half=True,
    )


def _behind_requirement(before: Line, line: Line) -> list[str]:
    """The resolutions that took effect, and the largest cause of the day's own update."""
    found = causes.resolutions(before, line, SIZING)
    if line.detail.requirement.updated_on == line.date:
        required = (before.required.amount, line.required.amount)
        effects = attribution.of_requirement(_side(_update_of(before)), _side(line), required)
        name = max(effects, key=lambda name: abs(effects[name]))
        found.append(fill(_("Mostly: {cause}, {amount}"), cause=_requirement_labels()[name], amount=pln(effects[name])))
    return found


def blocks(line: Line) -> list[Block]:
    requirement = _requirement(line)
    before = _own(line).filter(date__lt=line.date).first()
    if before is None:
        return [Message(_("This is the contribution's first statement.")), *requirement]
    effects = attribution.of_difference(_side(before), _side(line))
    finders = {**causes.FINDERS, "requirement": _behind_requirement}
    named = {name: finders[name](before, line) if amount else [] for name, amount in effects.items()}
    if not named["movements"] and before.adjustment:  # A payment and a withdrawal may have cancelled out.
        named["movements"] = finders["movements"](before, line)
    return [_largest(before, line, effects, named), _call(before, line, effects, named), *requirement]
