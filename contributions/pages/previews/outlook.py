"""The call or refund that would follow a change of holdings."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.formats import Percent, fill, pln
from backoffice.ui.blocks import Block, Figure, Figures, Message
from backoffice.ui.cells import Flow, text
from collateral import balances
from collateral.market import haircut_histories
from collateral.models import Instrument
from contributions.models import Line
from contributions.runs import outlook
from funds import wording
from participants.models import Membership
from participants.roster import contribution_now
from rulebook import prospects
from rulebook.money import ZERO
from rulebook.parameters import Timeline
from rulebook.valuation import CASH, Bond

NOTICE_DAYS = 20
"""How many clearing days ahead a member is warned."""
IN_ESTIMATE = (
    "minimum_contribution",
    "fixed_contribution",
    "contribution_form",
    "securities_cap_percent",
    "eur_cap_percent",
)
_BESIDES = (
    "window_days",
    "multiplier",
    "size_add_on",
    "sigma_factor",
    "securities_cutoff",
    "payment_time",
    "payment_days",
    "updates_suspended",
    "payouts_suspended",
)


@dataclass(frozen=True)
class Coming:
    """Something that the latest statement does not yet allow for."""

    day: date
    text: str
    in_estimate: bool


def worthless_text(bond: Bond, end: prospects.Worthless) -> str:
    if end.exclusion == "redemption":
        message = _("{bond} is worth zero from the run of {day}, as its redemption is near.")
    elif end.resolution:
        message = _("{bond} is worth zero from the run of {day}: resolution {number} bars it.")
    else:
        message = _("{bond} is worth zero from the run of {day}: the fund does not accept it.")
    return fill(message, bond=f"{bond.isin} {bond.name}", day=end.day, number=end.resolution)


def setting_text(new: prospects.NewSetting) -> str:
    values = {"parameter": wording.LABELS[new.parameter], "day": new.day, "number": new.resolution}
    if new.setting is None:
        return fill(_("{parameter}: resolution {number} no longer applies from the run of {day}."), **values)
    if new.setting.resolution:
        message = _("{parameter}: {value} from the run of {day}, under resolution {number}.")
    else:
        message = _("{parameter}: {value} from the run of {day}, as resolution {number} no longer applies.")
    return fill(message, value=wording.shown(new.parameter, new.setting.value), **values)


def _new_haircuts(bonds: Collection[Bond], since: date, last: date, timeline: Timeline) -> Iterator[Coming]:
    for history in haircut_histories(list(Instrument.objects.filter(isin__in=[bond.isin for bond in bonds]))).values():
        for day, haircut in history.changes(since, timeline.calendar):
            if day <= last:
                message = (
                    _("{bond} moves to a shorter bucket, and its haircut to {haircut}, from the run of {day}.")
                    if haircut.bucket and haircut.quote.day <= timeline.calendar.shift(day, -1)
                    else _("The haircut of {bond} is {haircut} from the run of {day}.")
                )
                name = f"{history.bond.isin} {history.bond.name}"
                yield Coming(day, fill(message, bond=name, haircut=Percent(haircut.quote.value), day=day), True)


def coming(timeline: Timeline, line: Line, bonds: Iterable[Bond]) -> list[Coming]:
    """For the contribution whose latest statement is `line`, the earliest first."""
    first = outlook.next_run(timeline.calendar, line.date)
    last = timeline.calendar.shift(first, NOTICE_DAYS)
    settings = prospects.new_settings(
        timeline, line.run.inputs.terms, first, last, (*IN_ESTIMATE, *_BESIDES), line.detail.codes
    )
    found = [Coming(each.day, setting_text(each), each.parameter in IN_ESTIMATE) for each in settings]
    bonds = list(bonds)
    found += _new_haircuts(bonds, line.date, last, timeline)
    ends = ((bond, prospects.worthless_from(bond, timeline, first)) for bond in bonds)
    found += [Coming(end.day, worthless_text(bond, end), True) for bond, end in ends if end.day <= last]
    return sorted(found, key=lambda each: each.day)


def still_counting(line: Line, assets: Iterable[str]) -> set[str]:
    """Those bonds among `assets` that the statement does not already show as worth zero."""
    return set(assets) - {*CASH} - {each.asset for each in line.detail.collateral.holdings if each.exclusion}


def _ahead(membership: Membership, changed: Collection[str]) -> tuple[date, date, list[Coming]]:
    """The next run's day, the day on which an instruction given now is carried out, and what is coming."""
    roster, _payer, group = contribution_now(membership)
    calendar = roster.timeline.calendar
    lines = Line.objects.filter(membership__in=group, run__superseded=False).select_related("run")
    line = lines.order_by("-date").first()
    first = outlook.next_run(calendar, line.date if line else None)
    if line is None:
        return first, first, []
    bonds = Instrument.objects.filter(isin__in={*changed, *still_counting(line, balances.held(group))})
    found = coming(roster.timeline, line, [each.bond() for each in bonds])
    return first, max(first, calendar.shift(clock.today(), 1)), found


def _earlier_run(membership: Membership, changes: Mapping[str, Decimal], first: date, day: date) -> Iterator[Message]:
    if day > first and (sooner := outlook.after(membership, changes)):
        message = _("These figures are for the run of {day}. Before it, the run of {first} would give: {adjustment}.")
        yield Message(fill(message, day=day, first=first, adjustment=text(Flow(pln(sooner.adjustment.amount)))))


def _decisive_day(first: date, carried_out: date, ahead: Iterable[Coming]) -> date:
    return max((each.day for each in ahead if each.in_estimate and each.day <= carried_out), default=first)


def worked_out(
    membership: Membership, asset: str, besides: Mapping[str, Decimal], *, outgoing: bool
) -> tuple[Decimal, Message]:
    """How much is needed, or can be spared, with that in words."""
    day = _decisive_day(*_ahead(membership, [asset, *besides]))
    if (found := outlook.quantity(membership, asset, besides, outgoing=outgoing, on=day)) is None:
        return ZERO, Message(_("No run covers this contribution at present, so no call follows."))
    values = {"quantity": found, "asset": asset}
    if outgoing:
        message = (
            _("{quantity} of {asset} can be taken out without a call.")
            if found
            else _("None of {asset} can be taken out without a call.")
        )
        return found, Message(fill(message, **values), "good" if found else "warn")
    result = outlook.after(membership, {**besides, asset: besides.get(asset, ZERO) + found}, on=day)
    if result and (rest := result.adjustment.difference - result.adjustment.called_elsewhere) > 0:
        message = (
            _("{quantity} of {asset} reaches the cap. The other {rest} must be paid in PLN.")
            if found
            else _("More of {asset} would not count. The missing {rest} must be paid in PLN.")
        )
        return found, Message(fill(message, rest=pln(rest), **values), "warn")
    message = (
        _("{quantity} of {asset} covers what is missing.")
        if found
        else _("Nothing is missing, so none of {asset} is needed.")
    )
    return found, Message(fill(message, **values), "good")


def effect(membership: Membership, changes: Mapping[str, Decimal]) -> list[Block]:
    """Under whatever applies by the time that the change is carried out."""
    first, carried_out, ahead = _ahead(membership, changes)
    day = _decisive_day(first, carried_out, ahead)
    before, changed = outlook.after(membership, {}, on=day), outlook.after(membership, changes, on=day)
    if before is None or changed is None:
        return [Message(_("No run covers this contribution at present, so no call follows."))]
    figures = [
        Figure(_("Required contribution"), pln(changed.required)),
        Figure(_("Paid in afterwards"), pln(changed.collateral.paid_in)),
        Figure(_("Without this change"), Flow(pln(before.adjustment.amount))),
        Figure(_("With this change"), Flow(pln(changed.adjustment.amount))),
    ]
    return [
        *([Message(_("About to apply:"), "warn", [each.text for each in ahead])] if ahead else []),
        Figures(figures),
        *_earlier_run(membership, changes, first, day),
        Message(_("An estimate on the standing requirement and the latest prices. The evening run decides.")),
    ]
