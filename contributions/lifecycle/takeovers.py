"""One member takes over another, whole or for chosen portfolios."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from django.db.models import Max, Sum
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, trails
from backoffice.approvals import Approvable
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import Request, User
from backoffice.phrases import phrase
from collateral import register
from collateral.models import Account, Event
from contributions.lifecycle import takeover_undoing
from contributions.models import Earmark, Exit, Instruction, Line, Obligation, StressDay, Takeover
from contributions.payments import adjustments, obligations, settling
from contributions.position import positions
from contributions.reserve import shares
from contributions.runs import portfolios, schedule
from funds import lookup
from participants import notices
from participants.models import InstitutionCode, Membership
from participants.roster import Roster
from rulebook.calendar import ONE_DAY
from rulebook.exposure import grouped, profile, restated
from rulebook.membership import covered
from rulebook.money import rounded, rounded_down, split
from rulebook.position import Position
from rulebook.valuation import CASH, PLN


def last_line(membership: Membership) -> Line:
    run = schedule.due(membership.fund).last
    lines = Line.objects.filter(run=run, stored__codes__contains=membership.code).select_related("run", "membership")
    if (line := lines.first()) is None:
        raise Refusal(
            _("{membership} was not in the last run, so there is nothing to take over."), membership=membership
        )
    return line


def known_portfolios(line: Line) -> dict[str, int]:
    day = StressDay.objects.get(pk=line.run.stress_days[-1])
    return portfolios.worst(day, line.detail.codes, line.run.inputs.terms.book.monthly)


def _weights(line: Line, names: Sequence[str]) -> dict[str, Decimal]:
    """Of the chosen portfolios and of the rest, each worked out as a contribution's weight is."""
    inputs, book = line.run.inputs, line.run.inputs.terms.book
    group = {line.detail.code: covered(inputs.codes, book, inputs.day)[line.detail.code]}
    start = min(code.start for code in group[line.detail.code])
    days = list(StressDay.objects.filter(pk__in=line.run.stress_days, date__gte=start).select_related("fund"))
    chosen = portfolios.of_portfolios(days, line.detail.codes, names)
    series: dict[str, dict[date, int]] = {"moved": {}, "kept": {}}
    for day in days:
        whole = grouped(restated(day.exposure(book.monthly), inputs.moved), group)[0]
        moved = sum(map(np.array, chosen[day.pk][portfolios.METHODS[book.monthly]].values()), np.zeros_like(whole))
        series["moved"][day.date], series["kept"][day.date] = int(moved.max()), int((whole - moved).max())
    return {name: profile(values, inputs.terms.get("sigma_factor")).weight for name, values in series.items()}


@dataclass
class Plan:
    roster: Roster
    day: date
    payer: Membership
    group: list[Membership]
    existing: Membership | None
    amount: Decimal
    moving: list[tuple[str, str, Decimal]]
    """Account, asset and quantity."""


def _check(
    state: schedule.Due, group: Sequence[Membership], position: Position, acquirer: InstitutionCode, *, whole: bool
) -> None:
    if clock.now() >= state.cutoff:
        raise Refusal(_("The cut-off of {day} has passed. Run that day first."), day=state.day)
    if acquirer.member_id == group[0].member_id:
        raise Refusal(_("A member cannot take itself over."))
    if (
        state.roster.fund.memberships.filter(member__in=[acquirer.member_id, group[0].member_id])
        .exclude(defaulted_on=None)
        .exists()
    ):
        raise Refusal(_("A member in default is dealt with in its case, not by a takeover."))
    if Takeover.objects.filter(source__in=group, day=state.cutoff.date()).exists():
        raise Refusal(_("This contribution already has a takeover on that day."))
    owed = any(each.owed and each.kind not in Obligation.ADJUSTMENTS for each in position.dues)
    instructed = Instruction.objects.filter(membership__in=group, state__in=Instruction.OPEN)
    called = any(each.owed for each in position.of_kinds((*Obligation.OWED_IN_DEFAULT, Obligation.Kind.SWAP)))
    called |= instructed.filter(origin=Instruction.Origin.SWAP).exists()
    if position.overdrawn or called or (whole and (owed or position.in_flight or instructed.exists())):
        raise Refusal(_("Payments or instructions of this contribution are still open. Finish or cancel them first."))


def plan(source: Membership, acquirer: InstitutionCode, names: Sequence[str]) -> Plan:
    """It takes effect with the fund's next run. Assets and reserve share move in the same proportion as the amount.

    What is owed back to the member, or is on its way to it, does not move with a part.
    """
    line, state = last_line(source), schedule.due(source.fund)
    roster, day = state.roster, state.day
    if day is None or line.detail.code not in roster.covered(day):
        raise Refusal(_("{membership} does not take part on {day}."), membership=source, day=day or clock.today())
    payer, group = roster.contribution_of(source.code, day)
    position = positions.of(payer)
    _check(state, group, position, acquirer, whole=not names)
    own = [
        code for code, each in roster.covered(day).items() if roster.memberships[code].member_id == acquirer.member_id
    ]
    existing = next(
        (
            roster.memberships[code]
            for code in own
            if acquirer.code in [each.code for each in roster.covered(day)[code]]
        ),
        None,
    )
    earlier = roster.memberships.get(acquirer.code)
    if existing is None and (own or (earlier and (earlier.admitted or not earlier.end_date))):
        raise Refusal(
            _("Choose a code of the acquirer that takes part in {fund}, or if it has none, one that never has."),
            fund=roster.fund,
        )
    amount, part = line.detail.requirement.updated, Fraction(1)
    if names:
        if unknown := sorted(set(names) - set(known_portfolios(line))):
            raise Refusal(
                _("These portfolios are not in the last stress results: {names}."), names=", ".join(unknown[:10])
            )
        moved = split(amount, _weights(line, names))["moved"]
        amount, part = moved, Fraction(moved) / Fraction(amount or 1)
    held = [
        (Account.CONTRIBUTION.value, asset, quantity)
        for asset, quantity in (position.free if names else position.counting).items()
    ]
    held += [(str(account), PLN, share) for account, share in shares.of_group(group).items()]
    parts = [(account, asset, Fraction(quantity) * part) for account, asset, quantity in held]
    moving = [
        (account, asset, rounded_down(exact if asset in CASH else math.floor(exact))) for account, asset, exact in parts
    ]
    return Plan(roster, day, payer, group, existing, amount, [each for each in moving if each[2]])


def figures(found: Plan) -> dict[str, Any]:
    moving = [[account, asset, str(quantity)] for account, asset, quantity in found.moving]
    return {"day": found.day, "amount": found.amount, "newcomer": found.existing is None, "moving": moving}


def _hand_over_kept(takeover: Takeover, group: Sequence[Membership]) -> Iterator[Earmark]:
    """Additional contributions that are kept in place go with the assets, and are let go at the same time."""
    kept = Earmark.objects.filter(membership__in=group, kind=Earmark.Kind.KEPT)
    for restored, amount in list(kept.values_list("restored").annotate(Sum("amount"))):
        yield from Earmark.objects.bulk_create(
            Earmark(membership=holder, kind=Earmark.Kind.KEPT, amount=pln(sign * moved), restored=restored)
            for holder, sign in ((takeover.source, -1), (takeover.acquirer, 1))
            if (moved := takeover.part_of(amount))
        )


@adjustments.refreshing_once(strictly=True)
def _carry_out(
    *, source: Membership, acquirer: InstitutionCode, names: list[str], by: User, **shown: Any
) -> Membership:
    found = plan(source, acquirer, names)
    if figures(found) != shown:
        raise Refusal(_("The holdings have changed since this was requested. Reject it and ask again."))
    fund, day = found.roster.fund, found.day
    owes = max(found.amount, rounded(found.roster.timeline.terms(day).get("minimum_contribution")))
    joining = {
        "start_date": day,
        "end_date": None,
        "admitted": True,
        "activity": source.activity,
        "updated_amount": pln(owes),
    }
    target = (
        found.existing
        or Membership.objects.update_or_create(fund=fund, member=acquirer.member, code=acquirer.code, defaults=joining)[
            0
        ]
    )
    own = [each.pk for each in found.group]
    trail = trails.Recorder(Membership.objects.filter(pk__in=own), Exit.objects.filter(membership__in=own))
    takeover = Takeover.objects.create(
        source=found.payer,
        acquirer=target,
        day=day,
        portfolios=names,
        amount=pln(found.amount),
        newcomer=not found.existing,
        out_of=last_line(source).detail.requirement.updated,
        last_entry=register.last_entry(),
        last_obligation=Obligation.objects.aggregate(last=Max("id", default=0))["last"],
    )
    trail.note("earmarks", _hand_over_kept(takeover, found.group))
    legs = [
        register.of_member(holder, asset, sign * quantity, account)
        for account, asset, quantity in found.moving
        for holder, sign in ((found.payer, -1), (target, 1))
    ]
    if legs:
        settling.book(f"takeover:{takeover.pk}", Event.TAKEOVER, legs, by=by, memo=str(takeover))
    if not names:
        obligations.cancel(ended := list(Obligation.objects.live().filter(membership__in=found.group)), by=by)
        trail.note("cancelled", ended)
        Exit.objects.filter(membership__in=found.group, deadline=None).delete()  # There is nothing left to refund.
        for each in found.group:
            if each.absorbed_by_id:  # It follows its own acquirer, and earlier runs must still find it there.
                continue
            ended_earlier = each.end_date and each.end_date < day - ONE_DAY
            audit.change(
                gettext_noop("Membership changed"),
                each,
                by=by,
                end_date=min(each.end_date or day, day - ONE_DAY),
                absorbed_by=found.payer if found.existing and ended_earlier else found.existing,
            )
    trail.keep(takeover)
    lookup.note_change(fund, day, phrase(gettext_noop("Takeover {takeover}"), takeover=takeover))
    for each in (found.payer, target):
        audit.record(
            gettext_noop("Takeover"),
            each,
            by=by,
            takeover=takeover,
            day=day,
            amount=found.amount,
            portfolios=", ".join(names),
        )
        text = phrase(
            gettext_noop("{membership}: the takeover takes effect on {day}. Assets and reserve share have moved."),
            membership=each,
            day=day,
        )
        notices.send([each.member], f"takeover {takeover.pk}", text, topic=notices.Topic.MEMBERSHIP)
    adjustments.refresh(fund)
    return target


TAKEOVER = Approvable("takeover", _carry_out, rehearse=False, way_back=takeover_undoing.UNDO)


def request(source: Membership, acquirer: InstitutionCode, names: list[str], *, by: User) -> Request:
    title = phrase(gettext_noop("Takeover of {source} by {acquirer}"), source=source, acquirer=acquirer.member)
    return TAKEOVER.request(
        title,
        by=by,
        key=source.pk,
        source=source,
        acquirer=acquirer,
        names=names,
        **figures(plan(source, acquirer, names)),
    )
