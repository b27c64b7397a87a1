"""Explains one line of a run step by step: inputs, paragraph and resolution."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import Percent, counted, fill, pln
from backoffice.ui.blocks import Block, Facts, Grid
from backoffice.ui.cells import Action, Flow, Link, Noted, Stack, url
from collateral.models import Haircut, Price, Quotation, Rate
from collateral.pages.instruments import EXCLUSIONS
from collateral.pages.workings import workings
from contributions.models import Line, Run
from funds import wording
from funds.wording import cite
from participants.models import Member
from reports import statement
from reports.sources import QuoteSources
from rulebook.money import rounded
from rulebook.parameters import Terms
from rulebook.sizing import Cover
from rulebook.valuation import CASH, EUR, Holding, Quote

Row = tuple[Any, Any]


def parameter(terms: Terms, name: str, *subjects: str) -> list[Row]:
    """A parameter with its source, if it is in force."""
    setting = terms.setting(name, *subjects)
    if setting is None:
        return []
    return [
        (Noted(wording.LABELS[name], wording.source(name, setting, terms.book)), wording.shown(name, setting.value))
    ]


def _exposure(line: Line) -> Facts:
    terms, window, profile = line.run.inputs.terms, line.run.summary.window, line.detail.exposure
    days = url("exposure", line.pk)
    rows = [
        *parameter(terms, "window_days"),
        (
            Noted(
                _("Days with this contribution's results"),
                fill(_("The window runs from {first} to {last}."), first=window[0], last=window[-1]),
            ),
            profile.days,
        ),
        (_("Exposure on the day"), Link(pln(profile.latest), url("exposure", line.pk, day=window[-1]))),
        (
            Noted(_("Largest exposure"), profile.peak_day),
            Link(pln(profile.peak), url("exposure", line.pk, day=profile.peak_day)),
        ),
        (_("Mean exposure"), Link(pln(profile.mean), days)),
    ]
    if profile.limit is None:
        intro = _(
            "A portfolio's risk is its stress loss less its margin, and not below zero for a client. The day's exposure is the sum in the worst scenario."
        )
        result = _("Weight: the mean, and not below zero")
    else:
        intro = _(
            "A portfolio's risk is its stress loss plus mark-to-market, less its margin. The day's exposure is the sum in the worst scenario."
        )
        result = _("Weight: the final risk, the smaller of the largest exposure and that limit")
        rows += [
            (_("Standard deviation"), pln(profile.sigma)),
            *parameter(terms, "sigma_factor"),
            (_("Limit: the mean plus the deviations"), pln(profile.limit)),
        ]
    actions = [Action(_("Day by day"), days)]
    return Facts(_("1. Exposure"), rows, intro, cite(terms.book, "size"), (result, pln(profile.weight)), actions)


def cover_rows(cover: Cover) -> list[Row]:
    """Names other members, so it is for staff only."""
    names = dict(Member.objects.filter(lei__in=cover.members).values_list("lei", "name"))
    rows: list[Row] = [(names.get(lei, lei), pln(amount)) for lei, amount in cover.members.items()]
    if not cover.day:  # Monthly: each final risk comes from its member's whole window.
        rows = [(Noted(name, _("Final risk")), amount) for name, amount in rows]
    else:
        rows.insert(0, (_("Worst day and scenario"), fill("{day}, {scenario}", day=cover.day, scenario=cover.scenario)))
    return rows


def size(run: Run, title: str, *, staff: bool) -> Facts:
    """The cover can be one other member's own exposure, so members see the size and its parameters alone."""
    terms, sizing = run.inputs.terms, run.summary.sizing
    rows = [*cover_rows(sizing.cover), (_("Cover"), pln(sizing.cover.amount))] if staff else []
    if staff and terms.book.monthly and (today := sizing.today).day:
        rows.insert(0, (_("The day's worst scenario"), today.scenario))
    rows += [*parameter(terms, "multiplier"), *parameter(terms, "size_add_on")]
    if limits := sizing.bounds:
        averaged = fill(
            _(
                "Half and twice {average}, the day-weighted average of the fund values before {day}, each rounded to the nearest million."
            ),
            average=pln(limits.average),
            day=limits.setting_day,
        )
        if staff:
            rows.append((_("Before the floor and ceiling"), pln(sizing.computed)))
        rows += [
            (
                Noted(
                    fill(_("Fund value of {day}"), day=each.since),
                    counted("It stood for {count} day", "It stood for {count} days", count=each.days),
                ),
                pln(each.value),
            )
            for each in limits.periods
        ]
        rows += [
            (Noted(_("Floor"), f"{averaged} {cite(terms.book, 'bounds')}"), pln(limits.floor)),
            (_("Ceiling"), pln(limits.ceiling) if limits.ceiling else _("None")),
        ]
    rows += parameter(terms, "adjustment_basis")
    if terms.book.monthly:
        intro = _("The cover is the largest member's final risk, or the second and third together if that is more.")
    else:
        intro = _(
            "The cover is the largest member's exposure, or the second and third together if that is more, on the window's worst day and scenario."
        )
    return Facts(title, rows, intro, cite(terms.book, "size"), (_("Fund size"), run.size))


def _indicative(line: Line, *, staff: bool) -> Facts:
    terms, detail, weights = line.run.inputs.terms, line.detail, line.run.summary.total_weight
    rows: list[Row] = [(_("This contribution's weight"), pln(detail.exposure.weight))]
    if staff:
        rows.append((_("All weights together"), pln(weights)))
    if weights:
        rows.append(
            (_("Its part of all weights"), Percent(rounded(Fraction(detail.exposure.weight) * 100 / Fraction(weights))))
        )
    rows += [(_("Its share of the size"), pln(detail.share)), *parameter(terms, "minimum_contribution")]
    intro = _("The size is split by the weights to the grosz, and each share is then raised to the minimum.")
    return Facts(
        _("3. Indicative contribution"),
        rows,
        intro,
        cite(terms.book, "size", "minimum"),
        (_("Indicative contribution"), line.indicative),
    )


def _required(line: Line) -> Facts:
    terms, detail = line.run.inputs.terms, line.detail
    requirement, position = detail.requirement, detail.position
    intro, topic = {
        "updated": (_("The last update stands as the required amount."), "update"),
        "minimum": (_("The minimum in force is higher than the last update, and takes its place."), "minimum"),
        "fixed": (_("The Board has fixed this contribution."), "fixed"),
        "frozen": (_("The member is suspended, so its requirement is frozen."), "suspension"),
        "returned": (
            _(
                "From a return until the next month-end, five times the minimum applies, or the frozen amount if higher."
            ),
            "return",
        ),
    }[requirement.basis]
    rows: list[Row] = [(Noted(_("Last update"), requirement.updated_on or _("Carried over")), pln(requirement.updated))]
    rows += [*parameter(terms, "updates_suspended"), *parameter(terms, "fixed_contribution", *detail.codes)]
    rows += [
        (_("Frozen amount"), pln(amount))
        for amount in (position.frozen, position.returned or None)
        if amount is not None
    ]
    if requirement.kept_additional:
        rows.append(
            (
                Noted(_("Additional contribution kept in place"), cite(terms.book, "additional")),
                pln(requirement.kept_additional),
            )
        )
    return Facts(
        _("4. Required contribution"), rows, intro, cite(terms.book, topic), (_("Required contribution"), line.required)
    )


def _quoted(each: Holding, sources: QuoteSources | None) -> Iterator[Link]:
    """Staff are led to the file, and a member, who has no `sources`, to the published haircuts and rates."""
    quotes: list[tuple[str, type[Quotation], str, Quote | None]] = [
        (_("price of {day}"), Price, each.asset, each.price),
        (_("rate of {day}"), Rate, EUR, each.rate),
        (_("haircut of {day}"), Haircut, each.asset, each.haircut),
    ]
    for label, model, asset, quote in quotes:
        if quote is None:
            continue
        dated, stored = fill(label, day=quote.day), sources and sources.find(model, asset)
        if stored and stored.load:
            yield Link(dated, stored.load.get_absolute_url())
        else:
            yield Link(dated, url("instrument", asset) if model is Price else url("haircuts", day=quote.day))


def _worked(each: Holding, sources: QuoteSources | None) -> list[Any]:
    parts = [fill("{quantity}", quantity=each.quantity)]
    if each.price:
        parts.append(
            fill(
                "({nominal} × {price} + {accrued})",
                nominal=each.nominal,
                price=Percent(each.price.value),
                accrued=each.accrued_interest,
            )
        )
    if each.rate:
        parts.append(fill("{rate}", rate=each.rate.value))
    if each.haircut:
        parts.append(fill("(100% − {haircut})", haircut=Percent(each.haircut.value)))
    dated = list(_quoted(each, sources))
    return [
        Noted(each.asset, each.name),
        EXCLUSIONS.get(each.exclusion) or Noted(" × ".join(parts), Stack(dated) if dated else ""),
        pln(each.value),
    ]


def _from_terms(holding: Holding, line: Line) -> Iterator[list[object]]:
    if (priced := line.run.inputs.market.bonds.get(holding.asset)) and not holding.exclusion:
        for label, working, result in workings(priced, line.date):
            yield [Noted(holding.asset, holding.name), label, working, result]


def _paid_in(line: Line, *, staff: bool) -> Iterator[Block]:
    terms, held, codes = line.run.inputs.terms, line.detail.collateral, line.detail.codes
    sources = QuoteSources(line.run) if staff else None
    yield Grid(
        _("5. Value of the holdings"),
        [_("Asset"), _("Working"), _("After haircut")],
        [_worked(each, sources) for each in held.holdings],
        _("Nothing was held at the cut-off."),
        intro=fill(
            _("Movements before {time} count, less what is under a withdrawal instruction."), time=line.run.cutoff
        ),
        source=cite(terms.book, "haircut", "cutoff"),
        actions=[Action(_("Files behind the run"), url("run-inputs", line.run_id))] if staff else [],
    )
    if worked := [row for each in held.holdings for row in _from_terms(each, line)]:
        yield Grid(
            _("From the bonds' terms, for one bond"), [_("Asset"), _("Figure"), _("Working"), _("Result")], worked
        )
    rows = parameter(terms, "contribution_form", *codes)
    if any(each.asset not in CASH for each in held.holdings):
        capped = fill(
            _("The lesser of their value, {value}, and the cap, {cap}."),
            value=pln(held.securities_value),
            cap=pln(held.securities_cap),
        )
        rows += [
            *parameter(terms, "securities_cap_percent"),
            (Noted(_("Securities counted"), capped), pln(held.securities_counted)),
        ]
    if any(each.asset == EUR for each in held.holdings):
        capped = fill(
            _("The least of its value, {value}, the cap, {cap}, and what is still uncovered."),
            value=pln(held.eur_value),
            cap=pln(held.eur_cap),
        )
        rows += [*parameter(terms, "eur_cap_percent"), (Noted(_("EUR counted"), capped), pln(held.eur_counted))]
    rows.append((_("PLN cash"), pln(held.pln_cash)))
    intro = _("Securities count first and EUR next, each up to its share of the required amount. All PLN cash counts.")
    yield Facts(_("6. Paid in"), rows, intro, cite(terms.book, "order", "caps"), (_("Paid in"), line.paid_in))


def _adjustment(line: Line) -> Facts:
    terms, adjustment = line.run.inputs.terms, line.detail.adjustment
    rows: list[Row] = [(_("Required less paid in"), pln(adjustment.difference))]
    if adjustment.called_elsewhere:
        rows.append((_("Already called as replacement or additional contribution"), pln(-adjustment.called_elsewhere)))
    intro = _("Any difference is adjusted.")
    if (tolerance := terms.book.tolerance_percent) is not None:
        intro = fill(
            _(
                "A difference is adjusted only if one of these conditions holds. A call below {amount} is dropped, unless less than the minimum is paid in."
            ),
            amount=pln(terms.book.smallest_call),
        )
        conditions = {
            "off_by_tolerance": fill(_("It is at least {percent} of what is paid in"), percent=Percent(tolerance)),
            "securities_moved": Noted(
                _("The securities' value has moved since the last adjustment"),
                pln(line.detail.position.previous.securities_at_last_adjustment),
            ),
            "unsettled": _("The previous adjustment is unsettled"),
            "below_minimum": _("Less than the minimum is paid in"),
        }
        if adjustment.amount or adjustment.waived:
            rows += [(label, name in adjustment.triggers) for name, label in conditions.items()]
    if adjustment.amount:
        rows += [*parameter(terms, "payment_time"), (_("Due"), line.run.due)]
    result = (Noted(_("Adjustment"), statement.why_not_adjusted(adjustment)), Flow(line.adjustment))
    return Facts(_("7. Adjustment"), rows, intro, cite(terms.book, "adjustment", "payment"), result)


def steps(line: Line, *, staff: bool) -> list[Block]:
    blocks = [
        _exposure(line),
        size(line.run, _("2. Fund size"), staff=staff),
        _indicative(line, staff=staff),
        _required(line),
        *_paid_in(line, staff=staff),
        _adjustment(line),
    ]
    return [replace(block, half=True) if isinstance(block, Facts) else block for block in blocks]
