"""The list of cases, and the one page that guides each."""

from typing import Any

from django import forms
from django.db.models import Q, QuerySet, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.models import Request
from backoffice.pages.approvals import awaiting, foreseen, propose
from backoffice.phrases import say
from backoffice.ui import exports, fields, pdf
from backoffice.ui.blocks import Block, Document, Grid, Message, Steps
from backoffice.ui.cells import Action, Badge, Link, link, url
from backoffice.ui.charts import Bars
from backoffice.ui.forms import Data, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from backoffice.undoing import Undo
from funds.lookup import fund_choices
from participants.models import Member
from rulebook.money import total
from waterfall import cases, clearing, in_error, outcome, steps, undoing
from waterfall.models import Case, Declaration, Part
from waterfall.pages import guide, report, settlement, wording
from waterfall.standing import Standing


def state(case: Case) -> Badge:
    if case.undone:
        return Badge(_("Declared in error"))
    return Badge(_("Closed"), "good") if case.closed else Badge(_("In progress"), "bad")


class Cases(ListPage):
    title = _("Defaults")
    empty = _("No member has defaulted. Preview a default to rehearse one.")
    actions = [(_("Preview a default"), "waterfall"), (_("Open a case"), "case-open")]
    columns = [
        Col(_("Defaulter"), "member__name", lambda case: link(case, case.member.name)),
        Col(_("Day of the default"), "day"),
        Col(_("Funds"), "", lambda case: ", ".join(map(str, case.parts.all()))),
        Col(_("Loss"), "loss", lambda case: pln(case.loss)),
        Col(_("State"), "closed", state),
    ]

    def above(self) -> list[Message]:
        return awaiting(cases.OPENING.pending())

    def rows(self) -> QuerySet[Any]:
        found = Case.objects.select_related("member").prefetch_related("parts__fund")
        return found.annotate(loss=Sum("parts__losses__amount", filter=Q(parts__undone=False), default=0)).order_by(
            "-id"
        )


def _layers(standing: Standing) -> Grid:
    defaulter = (
        _("Assets, to be sold")
        if any(standing.assets(each) for each in standing.defaulters)
        else pln(total(standing.cash(standing.defaulters).values()))
    )
    left: dict[str, Any] = {
        layer: pln(standing.house_left(layer)) for layer in ("dedicated_1", "dedicated_2", "own_capital")
    }
    left |= {
        "defaulter": defaulter,
        "members": pln(total(standing.members_left().values())),
        "additional": pln(total(standing.additional_left().values())),
    }
    rows = [
        [wording.LAYERS[layer], pln(amount), left.get(layer)] for layer, amount in outcome.drawn(standing.part).items()
    ]
    intro = _("What KDPW_CCP has given stays used until the Board sets its amount anew.")
    return Grid(
        fill(_("{fund}: layers"), fund=standing.fund),
        [_("Layer"), _("Used"), _("Remaining")],
        rows,
        intro=intro,
        half=True,
    )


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


def _undone_part(part: Part) -> list[Block | None]:
    """What has moved at the bank or the depository may still have to come back."""
    action = None
    if settlement.confirmable(part):
        action = Action(_("Confirm what has settled"), url("case-confirm", part.pk))
    elif clearing.owed(part):
        action = Action(_("Ask the clearing system to pay back"), url("case-pay", part.pk))
    text = fill(_("{fund}: this default was declared in error, and has been undone."), fund=part.fund)
    return [Message(text, "warn", action=action), settlement.grid(part), report.sales(part, with_actions=True)]


def _part(part: Part) -> list[Block | None]:
    if part.case.closed:
        bars = [(wording.LAYERS[layer], [amount]) for layer, amount in outcome.drawn(part).items()]
        defaulter = part.fund.memberships.filter(member=part.case.member)[0]
        recovery = Action(
            _("Record a recovery"), url("recovery", part.fund.code, defaulter=defaulter.pk, default_day=part.case.day)
        )
        top: list[Block] = [
            Message(fill(_("Money recovered later goes to the reserve of {fund}."), fund=part.fund), action=recovery),
            Bars(fill(_("{fund}: layers"), fund=part.fund), bars, stacked=True),
        ]
    else:
        standing = Standing(part)
        top = [
            Steps(
                fill(_("{fund}: what comes next"), fund=part.fund),
                guide.steps(standing),
                source=standing.book.name,
                half=True,
            ),
            _layers(standing),
        ]
    sales = report.sales(part, with_actions=not part.case.closed)
    return [
        *top,
        settlement.grid(part),
        report.survivors(part),
        report.losses(part, with_actions=not part.case.closed),
        sales,
        _ways_back(part),
    ]


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case.objects.select_related("member"), pk=pk)
    parts = list(case.parts.select_related("fund", "case"))
    blocks: list[Block | None] = [
        *awaiting(steps.pending(case)),
        report.totals(case),
        *(block for part in parts for block in _part(part)),
        *(block for part in Part._base_manager.filter(case=case, undone=True) for block in _undone_part(part)),
        report.story(case),
    ]
    actions = [Action(_("Report as a PDF"), url("case-report", pk), bool(case.closed))]
    if case.closed and parts:
        actions.append(Action(_("Reopen the case"), url("case-reopen", pk)))
    elif len(parts) > 1:
        actions.append(Action(_("Record a loss in several funds"), url("case-losses", pk)))
    if not case.closed and not any(cases.closing_obstacle(Standing(part)) for part in parts):
        actions.append(Action(_("Close the case"), url("case-close", pk), any(part.losses.exists() for part in parts)))
    if parts:
        actions.append(Action(_("Undo the default"), url("undo", in_error.UNDO_CASE.name, pk)))
    title = fill(_("Default of {member}"), member=case.member)
    subtitle = fill("{day} · {reason}", day=case.day, reason=case.reason)
    trail = [Link(_("Defaults"), url("cases"))]
    return show(request, Document(title, blocks, subtitle, actions, trail, state(case), [case]))


def download(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case, pk=pk)
    document = report.document(case, [settlement.on_paper(part) for part in case.parts.all()])
    return exports.download(pdf.render(document, document.subtitle), f"default-{pk}.pdf")


def opening(request: HttpRequest) -> HttpResponse:
    form = form_of(
        member=forms.ModelChoiceField(Member.objects.all(), label=_("Defaulter")),
        day=fields.DateField(label=_("Day of the default"), initial=clock.today()),
        funds=forms.MultipleChoiceField(label=_("Funds"), choices=fund_choices(), widget=forms.CheckboxSelectMultiple),
        reason=fields.long_text(_("Reason")),
    )
    subtitle = _("The member leaves the runs, its calls and refunds stop, and the other members are told.")

    def act(data: Data) -> Request:
        return cases.request_opening(by=user_of(request), **data)

    return propose(
        request,
        _("Open a case"),
        form,
        act,
        preview=foreseen(act),
        back=url("cases"),
        subtitle=subtitle,
        danger=True,
    )


def closing(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case, pk=pk)
    obstacles = [f"{part}: {cause}" for part in case.parts.all() if (cause := cases.closing_obstacle(Standing(part)))]
    return propose(
        request,
        _("Close the case"),
        form_of(),
        lambda data: cases.request_closing(case, by=user_of(request)),
        back=case.get_absolute_url(),
        subtitle=_("Held exits go ahead. What the loss did not need goes back to the defaulter as an exit refund."),
        above=[Message(_("It cannot be closed yet:"), "warn", obstacles) if obstacles else None, report.totals(case)],
    )


def reopening(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case, pk=pk)
    return propose(
        request,
        _("Reopen the case"),
        form_of(reason=fields.long_text(_("Reason"))),
        lambda data: cases.request_reopening(case, by=user_of(request), **data),
        back=case.get_absolute_url(),
        subtitle=wording.REOPENING,
        above=[report.totals(case)],
    )
