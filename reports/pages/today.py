"""The first page for staff: what needs doing, before which deadline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import role_of, user_of
from backoffice.formats import fill
from backoffice.models import Role, User
from backoffice.phrases import say
from backoffice.ui.blocks import Block, Document, Figure, Figures, Message, Step, Steps
from backoffice.ui.cells import Action, may_open, url
from backoffice.ui.page import show
from contributions.pages import dues
from contributions.position.positions import Positions
from contributions.runs import schedule
from reports import tasks
from reports.agenda import Agenda, Stage
from reports.alerts import breach


@dataclass
class _NextStep(Block):
    step: Step | None
    template = "blocks/next_step.html"


@dataclass
class _Day(Block):
    stages: Sequence[Stage]
    beside: Sequence[Block]
    template = "blocks/day.html"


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


def _candidates(user: User, agenda: Agenda, listed: Sequence[Step]) -> Iterator[Step]:
    """A colleague who waits for an approval comes first."""
    if approval := tasks.to_approve(user):
        yield Step(approval.text, "now", action=approval.action)
    if user.role == Role.OPERATIONS:
        yield from agenda.to_do()
        yield from agenda.ahead()
        yield from listed


def _next_step(request: HttpRequest, agenda: Agenda, listed: Sequence[Step]) -> Step | None:
    for step in _candidates(user_of(request), agenda, listed):
        if step.action and may_open(role_of(request), step.action.url):
            return replace(step, action=replace(step.action, primary=True))
    return None


def _without_button(stage: Stage, address: str) -> Stage:
    offered = stage.step.action and stage.step.action.url == address
    return replace(stage, step=replace(stage.step, action=None)) if offered else stage


def page(request: HttpRequest) -> HttpResponse:
    states, user = schedule.all_due(), user_of(request)
    owed = Positions([state.roster for state in states])
    agenda, waiting = Agenda(states, owed), tasks.for_user(user, owed)
    alerts = [
        Step(each.text, "problem" if each.tone == "bad" else "now", action=each.action) for each in _run_alerts(states)
    ]
    listed = [*alerts, *(step for block in waiting if isinstance(block, Steps) for step in block.steps)]
    listed.sort(key=lambda each: each.state != "problem")
    attention = [Steps(_("Needs attention"), listed)] if listed else []
    step, upload = _next_step(request, agenda, listed), url("upload")
    time, what = next(iter(agenda.deadlines()), ("–", ""))
    figures = [Figure(_("Next deadline"), time, what), *dues.brief_figures(due for _each, due in owed.items())]
    blocks: list[Block | None] = [
        *(block for block in waiting if not isinstance(block, Steps)),
        _NextStep(step) if step or user.role == Role.OPERATIONS else None,
        _Day([_without_button(each, upload) for each in agenda.stages()], [*attention, Figures(figures)]),
    ]
    actions = [] if step and step.action and step.action.url == upload else [Action(_("Upload a file"), upload)]
    subtitle = fill(_("{time}, Warsaw time"), time=clock.now())
    return show(request, Document(_("Today"), blocks, subtitle, actions), "today.html")
