"""The first page for staff: what needs doing, before which deadline."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.phrases import say
from backoffice.ui.blocks import Block, Document, Figure, Figures, Message, Step, Steps
from backoffice.ui.cells import Action, link, url
from backoffice.ui.page import show
from contributions.models import Obligation, OlderPricesConfirmed
from contributions.pages import dues
from contributions.pages.next_run import readiness_steps
from contributions.position.positions import Positions
from contributions.runs import readiness, schedule
from funds.models import Fund
from participants.roster import Roster
from reports import tasks
from reports.alerts import breach
from rulebook.calendar import day_of
from rulebook.money import ZERO
from rulebook.position import Due


def _calls(calls: Sequence[tuple[Obligation, Due]], fund: Fund) -> Step:
    if not calls:
        return Step(_("No calls outstanding"), "done")
    late = dues.overdue_sums([due for _each, due in calls])
    coming: dict[tuple[datetime, str], Decimal] = defaultdict(lambda: ZERO)
    for each, due in calls:
        coming[each.due, due.currency] += due.owed - due.late
    parts = [
        fill(_("{amount} due by {time}."), amount=Money(rest, currency), time=time)
        for (time, currency), rest in sorted(coming.items())
        if rest
    ]
    action = Action(_("See calls"), url("morning", day=max(clock.today(), day_of(max(coming)[0]))))
    label = fill(_("Calls outstanding: {count}"), count=len(calls))
    return Step(label, "problem" if late else "now", " ".join([*late, *parts]), action)


def _inputs(states: Sequence[schedule.Due]) -> dict[Roster, list[Step]]:
    days = {state.roster: state.day for state in states if state.day}
    confirmed = set(OlderPricesConfirmed.objects.filter(date__in=days.values()).values_list("fund", "date"))
    return {
        roster: readiness_steps(ready, confirmed=(roster.fund.pk, ready.day) in confirmed)
        for roster, ready in readiness.of_next_runs(days).items()
    }


def _card(state: schedule.Due, calls: Sequence[tuple[Obligation, Due]], inputs: Sequence[Step]) -> Steps:
    fund, last = state.roster.fund, state.last
    prepare, steps = url("run-next", fund.code), []
    if last:
        detail = fill(
            _("Size {size}. Calls {calls}, refunds {refunds}."), size=last.size, calls=last.calls, refunds=last.refunds
        )
        steps += [
            Step(link(last, fill(_("Run for {day} published"), day=last.date)), "done", detail),
            _calls(calls, fund),
        ]
    if state.day:
        detail = fill(
            _("Starts after {cutoff}. Statements are due by {deadline}."),
            cutoff=state.cutoff,
            deadline=state.deadline.time(),
        )
        label = fill(_("Run for {day}"), day=state.day)
        steps += [
            *inputs,
            Step(label, "problem" if state.urgent else "later", detail, Action(_("Open"), prepare)),
        ]
    elif not state.roster.memberships:
        steps.append(
            Step(
                _("No members yet"),
                "now",
                _("Load the members, then their holdings, market data and stress results."),
                Action(_("Upload"), url("upload", kind="members")),
            )
        )
    elif last:
        steps.append(Step(_("No run is due"), "later", _("The fund has no members at present.")))
    else:
        steps.append(
            Step(
                _("First run"),
                "now",
                _("An operator starts it. The scheduler takes over from there."),
                Action(_("Open"), prepare),
            )
        )
    return Steps(link(fund, fund.title), steps, source=state.roster.timeline.book(clock.today()).name, third=True)


def _run_alerts(states: Sequence[schedule.Due]) -> Iterator[Message]:
    for state in states:
        if state.last and (warning := breach(state.last)):
            yield Message(say(warning), "bad", action=Action(_("Open"), state.roster.fund.get_absolute_url()))
        if state.urgent:
            message = (
                _("{fund}: statements for {day} are late.")
                if state.late
                else _("{fund}: the run for {day} is still waiting. Statements are due by {time}.")
            )
            text = fill(message, fund=state.roster.fund, day=state.day, time=state.deadline.time())
            yield Message(
                text,
                "bad" if state.late else "warn",
                action=Action(_("See why"), url("run-next", state.roster.fund.code)),
            )


def _next_deadline(states: Sequence[schedule.Due], calls: Sequence[Obligation]) -> Figure:
    deadlines: list[tuple[datetime, Any]] = [(each.due, _("Calls are due")) for each in calls]
    deadlines += [(state.deadline, _("Statements are due")) for state in states if state.day]
    time, what = min((each for each in deadlines if each[0] > clock.now()), default=("–", ""))
    return Figure(_("Next deadline"), time, what)


def page(request: HttpRequest) -> HttpResponse:
    states, now = schedule.all_due(), clock.now()
    owed = Positions([state.roster for state in states])
    calls = [(each, due) for each, due in owed.items() if due.owed > 0]
    figures = [
        _next_deadline(states, [each for each, _due in calls]),
        *dues.figures(due for _each, due in owed.items()),
    ]
    blocks: list[Block | None] = [*_run_alerts(states), *tasks.for_user(user_of(request), owed), Figures(figures)]
    inputs = _inputs(states)
    for state in states:
        own = [(each, due) for each, due in calls if each.membership.fund_id == state.roster.fund.pk]
        blocks.append(_card(state, own, inputs.get(state.roster, [])))
    subtitle = fill(_("{time}, Warsaw time"), time=now)
    return show(request, Document(_("Today"), blocks, subtitle, [Action(_("Upload a file"), url("upload"), True)]))
