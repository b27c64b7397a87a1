"""Hypothetical capital: each month's notice, of which a member sees its own lines, and any run's figures for staff."""

from collections.abc import Iterator
from dataclasses import replace

from django import forms
from django.db.models import Exists, OuterRef, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.models import User
from backoffice.ui import exports, fields, pdf
from backoffice.ui.blocks import Block, Document, Facts, Grid, Message, Query
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from contributions.models import Line
from funds import lookup
from funds.models import Fund
from oversight import capital
from oversight.models import CapitalNotice, ExposureAtDefault
from participants import scope
from participants.models import Membership
from rulebook.capital import Capital, notice_due
from waterfall.preview import run_of

_LISTED = 72


def visible(user: User) -> QuerySet[CapitalNotice]:
    lines = scope.visible(user, Line.objects.filter(membership__fund=OuterRef("fund"), date=OuterRef("day")))
    return CapitalNotice.objects.filter(Exists(lines)).select_related("fund").order_by("-day", "fund_id", "-version")


def _own(user: User, fund: Fund) -> dict[str, str]:
    return dict(scope.visible(user, Membership.objects.filter(fund=fund)).values_list("code", "member__name"))


def as_seen(notice: CapitalNotice, user: User) -> Capital:
    figures, own = capital.FIGURES.validate_python(notice.figures), _own(user, notice.fund)
    return replace(figures, shares={code: share for code, share in figures.shares.items() if code in own})


def _lacking() -> Iterator[Message]:
    for fund in Fund.objects.all():
        for run, loaded in capital.month_ends(fund)[:1]:
            if not loaded:
                text = _(
                    "{fund}: the capital notice for {day} is due by {due}, and waits for its exposures at default."
                )
                tone = "bad" if clock.today() > (due := notice_due(run.date)) else "warn"
                yield Message(
                    fill(text, fund=fund, day=run.date, due=due), tone, action=Action(_("Upload a file"), url("upload"))
                )


def tasks() -> Iterator[Message]:
    """Only where these notices are made here at all."""
    return _lacking() if ExposureAtDefault.objects.exists() else iter(())


def _figures(figures: Capital, names: dict[str, str]) -> list[Block]:
    facts = [
        (Noted(_("Hypothetical capital of the CCP"), "K CCP"), pln(figures.k_ccp)),
        (Noted(_("Members' prefunded contributions"), "DF CM"), pln(figures.df_cm)),
        (Noted(_("KDPW_CCP's own money used before members'"), "DF CCP"), pln(figures.df_ccp)),
    ]
    rows = [
        [Noted(code, names[code]), pln(share.contribution), pln(share.capital)]
        for code, share in figures.shares.items()
    ]
    intro = _("The contribution times the greater of K CCP / (DF CCP + DF CM) and 0.16%.")
    return [
        Facts(_("The fund"), facts, _("K CCP is the exposures at default × 20% × 8%."), "EMIR 50a-50c"),
        Grid(
            _("Own funds requirement"),
            [_("Member"), _("Contribution"), _("Capital")],
            rows,
            intro=intro,
            source="CRR 308",
        ),
    ]


def _any_day(request: HttpRequest) -> list[Block]:
    last = ExposureAtDefault.objects.select_related("membership__fund").order_by("date", "id").last()
    form, asked = chosen(
        request,
        fund=(
            forms.ChoiceField(label=_("Fund"), choices=lookup.fund_choices()),
            (last.membership.fund if last else Fund.objects.all()[0]).code,
        ),
        day=(fields.DateField(label=_("Day")), last.date if last else clock.today()),
    )
    if "day" not in request.GET:
        return [Query(form, _("Work out a day"))]
    try:
        fund = lookup.fund_named(asked["fund"])
        found = _figures(capital.of_run(run_of(fund, asked["day"])), _own(user_of(request), fund))
    except Refusal as refusal:
        found = [Message(str(refusal), "warn")]
    return [Query(form, _("Work out a day")), *found]


def _files(notice: CapitalNotice) -> list[Action]:
    return [Action(form.upper(), url("capital-file", notice.pk, form)) for form in ("pdf", "xlsx")]


def page(request: HttpRequest) -> HttpResponse:
    rows = [
        [
            link(notice, notice.day),
            notice.fund.title,
            Badge(_("Withdrawn"), "bad") if notice.withdrawn else notice.version,
            pln(capital.FIGURES.validate_python(notice.figures).k_ccp),
            notice.issued,
            _files(notice),
        ]
        for notice in visible(user_of(request))[:_LISTED]
    ]
    header = [_("Day"), _("Fund"), _("Version"), "K CCP", _("Issued"), ""]
    notices = Grid(_("Monthly notices"), header, rows, _("None yet. One is issued for each month's last run."))
    blocks: list[Block] = [notices] if scope.is_member(request) else [*_lacking(), *_any_day(request), notices]
    subtitle = _("The figures from which banks and investment firms work out the capital for their contributions.")
    return show(request, Document(_("Hypothetical capital"), blocks, subtitle))


def _document(notice: CapitalNotice, user: User) -> Document:
    later = CapitalNotice.objects.filter(fund=notice.fund, day=notice.day, version__gt=notice.version).last()
    blocks = [
        Message(
            _("There is a later version of this notice."), "warn", action=Action(_("Open"), later.get_absolute_url())
        )
        if later
        else None,
        Message(_("This notice is withdrawn. Do not use it."), "bad") if notice.withdrawn else None,
        *_figures(as_seen(notice, user), _own(user, notice.fund)),
    ]
    subtitle = fill(_("{fund}, as at the run of {day}."), fund=notice.fund.title, day=notice.day)
    badge = Badge(_("Corrected"), "warn") if notice.version > 1 else None
    trail = [Link(_("Hypothetical capital"), url("capital"))]
    return Document(_("Hypothetical capital notice"), blocks, subtitle, _files(notice), trail, badge, [notice])


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    return show(request, _document(get_object_or_404(visible(user_of(request)), pk=pk), user_of(request)))


def download(request: HttpRequest, pk: int, form: str) -> HttpResponse:
    notice = get_object_or_404(visible(user_of(request)), pk=pk)
    if form not in ("pdf", "xlsx"):
        raise Http404
    document = _document(notice, user_of(request))
    footer = fill(_("Version {number}, issued {time}"), number=notice.version, time=notice.issued)
    content = pdf.render(document, footer) if form == "pdf" else exports.as_xlsx(exports.grids_of(document))
    return exports.download(content, f"capital-{notice.fund.code}-{notice.day}-v{notice.version}.{form}")
