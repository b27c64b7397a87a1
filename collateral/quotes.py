"""Storing prices, haircuts and rates, each correction as a new version."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.formats import Percent, fill, joined_text
from backoffice.intake.kinds import Undoing
from backoffice.intake.report import Report
from backoffice.models import Load, User
from backoffice.phrases import Phrase
from collateral.market import through
from collateral.models import Haircut, IndexRatio, Instrument, Price, Quotation, Rate
from funds import lookup
from rulebook.calendar import ONE_DAY

JUMP_PERCENT = {Price: Decimal(3), Rate: Decimal(3), IndexRatio: Decimal(3)}
USUAL_COUPON = 20
HAIRCUT_JUMP_POINTS = Decimal(5)
_PLAUSIBLE = {Price: (40, 160), Rate: (3, 7), IndexRatio: (0, 3)}
_MOST_ACCRUED = Decimal("0.15")
"""Of the nominal: more than a year's coupon on any bond that counts."""


def with_terms() -> set[str]:
    """The bonds whose interest can be worked out."""
    return set(Instrument.objects.exclude(coupon_percent=None, periods=None).values_list("isin", flat=True))


def _figures(each: Quotation) -> tuple[Decimal, ...]:
    return (each.value, each.accrued_interest) if isinstance(each, Price) else (each.value,)


def _written(each: Quotation) -> str:
    return joined_text(_figures(each), " + ")


def jump(before: Quotation | None, after: Quotation) -> str:
    """Describes an unusual move from one figure to the next; "" for an ordinary one."""
    if before is None:
        return ""
    move, values = abs(after.value - before.value), {"asset": after.asset, "day": after.date}
    if isinstance(after, Haircut):
        message = _("The haircut of {asset} jumps from {old} to {new} on {day}.")
        shown = {"old": Percent(before.value), "new": Percent(after.value)}
        return (
            fill(message, **values, **shown)
            if move > HAIRCUT_JUMP_POINTS or move >= min(before.value, after.value) > 0
            else ""
        )
    if move * 100 <= before.value * JUMP_PERCENT[type(after)]:
        return ""
    if isinstance(after, IndexRatio):
        message = _("The index ratio of {asset} jumps from {old} to {new} on {day}.")
        return fill(message, **values, old=before.value, new=after.value)
    if isinstance(after, Rate):
        return fill(
            _("The {asset} rate jumps from {old} to {new} on {day}."), **values, old=before.value, new=after.value
        )
    return fill(
        _("The price of {asset} jumps from {old} to {new} on {day}."), **values, old=before.value, new=after.value
    )


def _implausible(before: Quotation | None, each: Quotation, nominals: dict[str, Decimal]) -> Iterator[str]:
    """What a comparison with the day before cannot catch."""
    where = {"asset": each.asset, "day": each.date}
    low, high = _PLAUSIBLE.get(type(each), (0, 100))
    if before is None and not low <= each.value <= high:
        message = _("The first figure for {asset}, {value} on {day}, is outside the usual {low} to {high}.")
        yield fill(message, **where, value=each.value.normalize() + 0, low=low, high=high)
    if isinstance(each, Price) and (accrued := each.accrued_interest):
        # 98,799 in a comma-separated file is a price of 98 and interest of 799.
        split = accrued % 1 == each.value % 1 == 0 and isinstance(before, Price) and before.accrued_interest % 1
        if split or abs(accrued) > nominals[each.asset] * _MOST_ACCRUED:
            message = _("Accrued interest of {value} on {asset} on {day} is implausible. Was a decimal comma split?")
            yield fill(message, **where, value=accrued.normalize() + 0)


def store(figures: Sequence[Any], *, cause: Phrase, report: Report, by: User | None) -> None:
    """`figures` are unsaved rows of one model."""
    if not figures:
        return
    model, days = type(figures[0]), [each.date for each in figures]
    assets = {each.asset for each in figures}
    stored = model.objects.filter(superseded=False, asset__in=assets, date__range=(min(days), max(days)))
    current = {(each.asset, each.date): each for each in stored}
    new, replaced, accruing = [], [], with_terms() if model is Price else set()
    for each in figures:
        old = current.get((each.asset, each.date))
        zero_differs = (
            old and each.asset in accruing and not each.accrued_interest and old.interest_given != each.interest_given
        )
        if old and _figures(old) == _figures(each) and not zero_differs:
            report.unchanged += 1
            continue
        new.append(each)
        current[each.asset, each.date] = each
        if old:
            replaced.append((old, each))
            message = _("{asset} on {day}: {old} becomes {new}.")
            report.change(message, asset=each.asset, day=each.date, old=_written(old), new=_written(each))
    report.added, report.changed = len(new) - len(replaced), len(replaced)
    report.alters |= bool(replaced)
    if not new:
        return
    _warn(model, current, new, min(days), report)
    model.objects.filter(pk__in=[old.pk for old, _new in replaced]).update(superseded=True)
    model.objects.bulk_create(new, batch_size=5000)
    for old, each in replaced:
        audit.record(
            gettext_noop("Market data corrected"), each, by=by, before={"value": _written(old)}, value=_written(each)
        )
    lookup.note_change(None, min(each.date for each in new), cause)


def _warn(model: Any, current: dict[tuple[str, date], Any], new: list[Any], first: date, report: Report) -> None:
    fresh, previous = {id(each) for each in new}, {}
    nominals = dict(Instrument.objects.values_list("isin", "nominal")) if model is Price else {}
    for (asset, _day), each in sorted(current.items()):
        if asset not in previous:
            previous[asset] = through(model, first - ONE_DAY).filter(asset=asset).first()
        if id(each) in fresh and (unusual := jump(previous[asset], each)):
            report.doubt(unusual)
        for doubt in _implausible(previous[asset], each, nominals) if id(each) in fresh else ():
            report.doubt(doubt)
        if id(each) in fresh and model is Haircut and (old := getattr(previous[asset], "value", None)) != each.value:
            report.alters = True
            message = _("From {day} the haircut of {asset} is {new}, in place of {old}.")
            report.change(
                message, day=each.date, asset=asset, new=Percent(each.value), old="–" if old is None else Percent(old)
            )
        previous[asset] = each
    if model in (Price, Rate) and (last := max(each.date for each in new)) > clock.today():
        report.warn(_("The file has figures for days still to come, up to {day}."), day=last)


def undo(model: type[Quotation], undoing: Undoing) -> None:
    """Each figure that it replaced applies again, as a new version."""
    rows = model._default_manager
    own = list(rows.filter(load=undoing.load, superseded=False))
    if not own:
        return
    days = (min(each.date for each in own), max(each.date for each in own))
    rows.filter(pk__in=[each.pk for each in own]).update(superseded=True)
    earlier = rows.filter(asset__in={each.asset for each in own}, date__range=days).exclude(
        load__state=Load.State.UNDONE
    )
    latest = {(each.asset, each.date): each for each in earlier.order_by("id")}
    back = [latest[key] for each in own if (key := (each.asset, each.date)) in latest]
    for each in back:
        each.pk, each.superseded, each.recorded = None, False, clock.now()
    rows.bulk_create(back, batch_size=5000)
    lookup.note_change(None, days[0], undoing.cause)
