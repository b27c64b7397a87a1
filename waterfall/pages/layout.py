"""The page that guides a case: its amounts, the next step, each fund's waterfall, and the rest folded away."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from django.db.models import Max
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import approvals, audit, clock
from backoffice.access import user_of
from backoffice.db import digest
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import Request, User
from backoffice.pages.approvals import awaiting
from backoffice.phrases import say
from backoffice.ui.blocks import Block, Document, Facts, Grid, Message, Step, Steps
from backoffice.ui.cells import Action, Badge, Countdown, Link, Noted, url
from backoffice.ui.page import show
from backoffice.undoing import Undo
from collateral.models import Posting
from waterfall import cases, clearing, exchanges, in_error, steps, transfers, undoing
from waterfall.models import Case, Declaration, Offer, Part
from waterfall.pages import guide, next_step, picture, report, settlement
from waterfall.standing import Standing


@dataclass
class UpNext(Block):
    label: str
    detail: object
    action: Action | None
    clocks: Sequence[tuple[str, Countdown]]


@dataclass
class StepApproval(Block):
    """What the request's own page shows, for a user who may decide it."""

    request: Request
    content: Sequence[Block]


@dataclass(frozen=True)
class _Section:
    blocks: Sequence[Block | None]
    fold: str = ""
    """With this heading, it is shut until it is asked for."""


def _approval(request: Request, user: User) -> Block:
    """One that looks like a mistake, or that undoes the case or a step, is decided on its own page."""
    if approvals.obstacle(request, user) or not request.action.startswith("default-") or request.doubts:
        return awaiting([request])[0]
    try:
        content = [*approvals.describe(request), *approvals.foresee(request)]
    except Refusal:
        return awaiting([request])[0]
    facts = [(_("Asked by"), Noted(request.requested_by or audit.CHANNELS[request.channel], request.created))]
    about = Facts(_("Request"), [*facts, *([(_("Reason"), Noted(request.reason, ""))] if request.reason else [])])
    return StepApproval(request, [about, *(block for block in content if block)])


def _up_next(guides: next_step.Guides, step: next_step.NextStep | None, *, pending: bool) -> UpNext:
    clocks = next_step.swap_clocks(guides)
    if pending:
        return UpNext(_("A second person decides the request below"), "", None, clocks)
    if step:
        return UpNext(step.label, step.detail, step.action, clocks)
    causes = (f"{state.fund}: {cause}" for state in guides if (cause := cases.closing_obstacle(state)))
    return UpNext(_("It cannot be closed yet:"), " ".join(causes), None, clocks)


def _ways_back(part: Part) -> Grid | None:
    """For the steps that have no row of their own elsewhere on the page."""
    offered: list[tuple[Undo[Any], Any]] = [
        *((undoing.NOTICE, each) for each in part.offers.order_by("id")),
        *((undoing.REFUSAL, each) for each in Declaration.objects.filter(offer__part=part).order_by("id")),
        (undoing.ADDITIONAL, part),
        (undoing.REPLACEMENT, part),
        *([(in_error.UNDO_PART, part)] if part.case.parts.count() > 1 else []),
    ]
    rows = [[say(way.title(each)), actions] for way, each in offered if (actions := way.offered(each))]
    return Grid(fill(_("{fund}: if a step was a mistake"), fund=part.fund), [_("Step"), ""], rows) if rows else None


def _undone_part(part: Part) -> _Section:
    """What has moved at the bank or the depository may still have to come back."""
    action = None
    if settlement.confirmable(part):
        action = Action(_("Confirm what has settled"), url("case-confirm", part.pk))
    elif clearing.owed(part):
        action = Action(_("Ask the clearing system to pay back"), url("case-pay", part.pk))
    text = fill(_("{fund}: this default was declared in error, and has been undone."), fund=part.fund)
    return _Section(
        [Message(text, "warn", action=action), settlement.grid(part), report.sales(part, with_actions=True)]
    )


def _recovery(part: Part) -> Message:
    defaulter = part.fund.memberships.filter(member=part.case.member)[0]
    address = url("recovery", part.fund.code, defaulter=defaulter.pk, default_day=part.case.day)
    text = fill(_("Money recovered later goes to the reserve of {fund}."), fund=part.fund)
    return Message(text, action=Action(_("Record a recovery"), address))


def _still_open(part: Part, found: Sequence[Step], chosen: next_step.NextStep | None) -> Steps:
    """The step that the page opens with has its button there."""
    left = [
        replace(step, action=None) if chosen and step is chosen.source else step
        for step in found
        if step.state in ("now", "problem") or step is found[-1]
    ]
    return Steps(fill(_("{fund}: what comes next"), fund=part.fund), left, half=True)


def _part(part: Part, guides: next_step.Guides, chosen: next_step.NextStep | None) -> Iterator[_Section]:
    state = next((each for each in guides if each.part == part), None)
    drawing, moves = picture.waterfall(part, state, half=bool(state)), settlement.grid(part)
    unsettled = any([*transfers.unsettled(part), *exchanges.undelivered(part), *exchanges.unpaid_swaps(part)])
    yield _Section(
        [drawing, _still_open(part, guides[state], chosen) if state else _recovery(part), moves if unsettled else None]
    )
    yield _Section(
        [
            report.losses(part, with_actions=bool(state)),
            report.sales(part, with_actions=bool(state)),
            None if unsettled else moves,
            _ways_back(part),
        ],
        fill(_("{fund}: losses, sales, payments and corrections"), fund=part.fund),
    )
    yield _Section(
        [picture.table(part, drawing) if state else None, report.survivors(part)],
        fill(_("{fund}: who bears what"), fund=part.fund),
    )
    if state:
        yield _Section([Steps("", guides[state])], fill(_("{fund}: all steps in order"), fund=part.fund))


def _actions(case: Case, guides: next_step.Guides, chosen: next_step.NextStep | None) -> list[Action]:
    actions = [Action(_("Report as a PDF"), url("case-report", case.pk), bool(case.closed))]
    if len(guides) > 1:
        actions.append(Action(_("Record a loss in several funds"), url("case-losses", case.pk)))
    elif guides:
        actions.append(Action(_("Record a loss"), url("case-loss", next(iter(guides)).part.pk)))
    if guides and not any(cases.closing_obstacle(state) for state in guides):
        actions.append(Action(_("Close the case"), url("case-close", case.pk)))
    if not case.undone:
        actions += [Action(_("Reopen the case"), url("case-reopen", case.pk))] if case.closed else []
        actions.append(Action(_("Undo the default"), url("undo", in_error.UNDO_CASE.name, case.pk)))
    return [each for each in actions if not (chosen and each.url == chosen.action.url)]


def _mark(case: Case, pending: Sequence[Request]) -> str:
    """It changes with each step, request, declaration and payment, and when a swap's time is up."""
    offers = Offer.objects.filter(part__case=case)
    counted = (case.happenings, offers.filter(deadline__gte=clock.now()), Declaration.objects.filter(offer__in=offers))
    booked = Posting.objects.filter(fund__in=case.parts.values("fund")).aggregate(last=Max("id"))
    return digest([each.count() for each in counted], [each.pk for each in pending], booked)


def page(request: HttpRequest, case: Case, badge: Badge) -> HttpResponse:
    """An open case's page keeps asking, with `?seen=`, whether it is out of date."""
    pending = steps.pending(case)
    mark = _mark(case, pending)
    if "seen" in request.GET and "HX-Request" in request.headers:
        request.session.modified = False  # A page left open must not keep its user signed in.
        return HttpResponse(status=204, headers={} if request.GET["seen"] == mark else {"HX-Refresh": "true"})
    parts = list(case.parts.select_related("fund", "case"))
    guides = {} if case.closed else {state: guide.steps(state) for state in map(Standing, parts)}
    chosen = None if pending else next_step.choose(case, guides)
    history = Action(_("Audit log"), url("audit", object_type=case._meta.label_lower, object_id=case.pk))
    sections = [
        _Section([report.totals(case), _up_next(guides, chosen, pending=bool(pending)) if guides else None]),
        _Section([_approval(each, user_of(request)) for each in pending]),
        *(section for part in parts for section in _part(part, guides, chosen)),
        *map(_undone_part, Part._base_manager.filter(case=case, undone=True)),
        _Section([replace(report.story(case), actions=[history])], _("Timeline")),
    ]
    document = Document(
        fill(_("Default of {member}"), member=case.member),
        [block for section in sections for block in section.blocks],
        fill("{day} · {reason}", day=case.day, reason=case.reason),
        _actions(case, guides, chosen),
        [Link(_("Defaults"), url("cases"))],
        badge,
    )
    positions = count()
    numbered = [(each.fold, [(next(positions), block) for block in each.blocks if block]) for each in sections]
    watch = "" if case.closed else url("case", case.pk, seen=mark)
    return show(request, document, "case.html", sections=numbered, watch=watch)
