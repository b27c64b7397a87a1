from dataclasses import replace
from datetime import timedelta
from typing import Any

from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.models import User
from backoffice.ui import exports, fields, lists, pdf
from backoffice.ui.blocks import Block, Document, Facts, Message, Query
from backoffice.ui.cells import Action, Flow, Link, Noted, link, url
from backoffice.ui.forms import chosen
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import Line
from contributions.pages.choices import MembershipField
from contributions.pages.runs import version
from funds.lookup import fund_choices
from participants import scope
from participants.models import Membership
from reports import changes, explanation, flat, statement

FORMS = ("csv", "xlsx", "pdf")
LONGEST_PERIOD = timedelta(days=366)


def visible(user: User) -> QuerySet[Line]:
    lines = Line.objects.select_related("run__fund", "membership")
    light = lines.defer("stored", "run__stored_inputs", "run__stored_summary", "run__stress_days")
    return scope.visible(user, light).order_by("-date", "-id")


class Statements(ListPage):
    title = _("Statements")
    subtitle = _("One for each contribution and clearing day.")
    empty = _("No statement yet. The first comes with the first evening run.")
    actions = [(_("Download for a period"), "statement-range"), (_("ZIP or flat table"), "statement-bundle")]
    columns = [
        Col(_("Day"), "date", lambda line: Noted(link(line, line.date), version(line.run))),
        Col(_("Fund"), "run__fund__code"),
        Col(_("Member"), "membership__code", lambda line: Noted(line.membership.code, line.member_name)),
        Col(_("Required"), "required"),
        Col(_("Paid in"), "paid_in"),
        Col(_("Adjustment"), "adjustment", lambda line: Flow(line.adjustment)),
        Col("", "", lambda line: Action("PDF", url("statement-file", line.pk, "pdf"))),
    ]
    filters = {
        "fund": lists.choice("run__fund__code", _("Fund"), fund_choices),
        "code": lists.exact("membership__code", _("Code")),
        **lists.period("date"),
    }

    def rows(self) -> QuerySet[Line]:
        return visible(user_of(self.request))


def _line(request: HttpRequest, pk: int) -> Line:
    return scope.find(request, Line.objects.select_related("run__fund", "membership__fund"), pk=pk)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    line = _line(request, pk)
    actions = [
        Action(_("Why it changed"), url("changes", pk)),
        Action(_("Explain the figures"), url("explanation", pk)),
    ]
    actions += [Action(form.upper(), url("statement-file", pk, form), form == "pdf") for form in FORMS]
    tables = [Action(flat.label(form), url("statement-file", pk, form, layout="flat")) for form in exports.FORMS]
    document = statement.document(line)
    blocks = [*document.blocks, Facts(_("As one table"), [], flat.sign_convention(), actions=tables)]
    trail = [Link(_("Statements"), url("statements")), *([] if scope.is_member(request) else [link(line.run)])]
    return show(request, replace(document, blocks=blocks, actions=actions, trail=trail, subjects=[line]))


def _about(request: HttpRequest, line: Line, title: Any, blocks: list[Block]) -> HttpResponse:
    subtitle = f"{line.member_name} · {line.run.fund.code} · {line.membership.code}"
    trail = [*([] if scope.is_member(request) else [link(line.run)]), link(line, _("Statement"))]
    return show(request, Document(fill(title, day=line.date), blocks, subtitle, [], trail, version(line.run)))


def explained(request: HttpRequest, pk: int) -> HttpResponse:
    line = _line(request, pk)
    return _about(
        request,
        line,
        _("How the figures of {day} came about"),
        explanation.steps(line, staff=not scope.is_member(request)),
    )


def changed(request: HttpRequest, pk: int) -> HttpResponse:
    line = _line(request, pk)
    return _about(request, line, _("What changed on {day}"), changes.blocks(line))


def fetched(request: HttpRequest, pk: int, form: str, **more: Any) -> Line:
    """Every download is logged."""
    line = _line(request, pk)
    audit.record(gettext_noop("Statement downloaded"), line, by=user_of(request), form=form, **more)
    return line


def _file(document: Document, name: str, form: str) -> HttpResponse:
    if form == "pdf":
        return exports.download(pdf.render(document, str(document.subtitle)), f"{name}.pdf")
    content = (exports.as_xlsx if form == "xlsx" else exports.as_csv)(exports.grids_of(document))
    return exports.download(content, f"{name}.{form}")


def download(request: HttpRequest, pk: int, form: str) -> HttpResponse:
    if form not in FORMS:
        raise Http404
    line = fetched(request, pk, form)
    if form == "pdf":
        return exports.download(statement.as_pdf(line), f"{statement.file_name(line)}.pdf")
    if request.GET.get("layout") == "flat":
        return flat.download([line], statement.file_name(line), form)
    return _file(statement.document(line, spreadsheet=True), statement.file_name(line), form)


def period(request: HttpRequest) -> HttpResponse:
    own, today = scope.visible(user_of(request), Membership.objects.filter(admitted=True)), clock.today()
    form, asked = chosen(
        request,
        membership=(MembershipField(own, empty_label=None), own.first()),
        first=(fields.DateField(label=_("From")), today.replace(day=1)),
        last=(fields.DateField(label=_("To")), today),
    )
    lines = (
        list(
            visible(user_of(request))
            .filter(membership=asked["membership"], run__superseded=False, date__range=(asked["first"], asked["last"]))
            .reverse()[: LONGEST_PERIOD.days]
        )
        if form.is_valid()
        else []
    )
    query, title = Query(form, _("Show")), _("Statement for a period")
    if not lines or asked["last"] - asked["first"] > LONGEST_PERIOD:
        return show(
            request, Document(title, [query, Message(_("Choose a period of at most a year that holds a statement."))])
        )
    document = statement.for_period(lines)
    if (wanted := request.GET.get("file")) in FORMS:
        fetched(request, lines[-1].pk, wanted, since=lines[0].date)
        return _file(
            document if wanted == "pdf" else statement.for_period(lines, spreadsheet=True),
            f"statement-{lines[0].run.fund.code}-{lines[0].membership.code}-{lines[0].date}-{lines[-1].date}",
            wanted,
        )
    same = {"membership": asked["membership"].pk, "first": asked["first"], "last": asked["last"]}
    actions = [Action(each.upper(), url("statement-range", **same, file=each), each == "pdf") for each in FORMS]
    return show(
        request,
        replace(
            document,
            blocks=[query, *document.blocks],
            actions=actions,
            trail=[Link(_("Statements"), url("statements"))],
        ),
    )
