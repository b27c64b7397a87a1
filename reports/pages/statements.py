from dataclasses import replace

from django.conf import settings
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.ui import exports, lists, pdf
from backoffice.ui.blocks import Document
from backoffice.ui.cells import Action, Flow, Link, Noted, link, url
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import Line
from contributions.pages.runs import version
from funds.lookup import fund_choices
from participants import scope
from reports import explanation, statement

FORMS = ("pdf",)


class Statements(ListPage):
    title = _("Statements")
    subtitle = _("One for each contribution and clearing day.")
    empty = _("No statement yet. The first comes with the first evening run.")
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
        lines = Line.objects.select_related("run__fund", "membership")
        light = lines.defer("stored", "run__stored_inputs", "run__stored_summary", "run__stress_days")
        return scope.visible(user_of(self.request), light).order_by("-date", "-id")


def _line(request: HttpRequest, pk: int) -> Line:
    return scope.find(request, Line.objects.select_related("run__fund", "membership__fund"), pk=pk)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    line = _line(request, pk)
    actions = [Action(_("Explain the figures"), url("explanation", pk))]
    actions += [Action(form.upper(), url("statement-file", pk, form), form == "pdf") for form in FORMS]
    trail = [Link(_("Statements"), url("statements")), *([] if scope.is_member(request) else [link(line.run)])]
    return show(request, replace(statement.document(line), actions=actions, trail=trail, subjects=[line]))


def explained(request: HttpRequest, pk: int) -> HttpResponse:
    line, staff = _line(request, pk), not scope.is_member(request)
    title = fill(_("How the figures of {day} came about"), day=line.date)
    subtitle = f"{line.member_name} · {line.run.fund.code} · {line.membership.code}"
    trail = [*([link(line.run)] if staff else []), link(line, _("Statement"))]
    return show(request, Document(title, explanation.steps(line, staff=staff), subtitle, [], trail, version(line.run)))


def download(request: HttpRequest, pk: int, form: str) -> HttpResponse:
    line = _line(request, pk)
    if form not in FORMS:
        raise Http404
    document = statement.document(line)
    footer = str(_("Demo: all members and figures are invented")) if settings.DEMO else document.subtitle
    audit.record(gettext_noop("Statement downloaded"), line, by=user_of(request), form=form)
    name = f"statement-{line.run.fund.code}-{line.membership.code}-{line.date}-v{line.run.version}.{form}"
    return exports.download(pdf.render(document, footer), name)
