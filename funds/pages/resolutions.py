from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext_lazy as _

from backoffice.formats import fill
from backoffice.ui import lists
from backoffice.ui.blocks import Document, Grid
from backoffice.ui.cells import Badge, Link, Noted, link, url
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from funds import wording
from funds.models import Decision, Resolution

TONES = {"adopted": "good", "proposed": "warn", "rejected": "bad"}


def state(resolution: Resolution) -> Badge:
    return Badge(resolution.get_state_display(), TONES.get(resolution.state, "plain"))


def _decided(resolution: Resolution) -> str:
    return "; ".join(
        dict.fromkeys(f"{each.fund.code}: {wording.LABELS[each.parameter]}" for each in resolution.decisions.all())
    )


class Resolutions(ListPage):
    title = _("Resolutions")
    empty = _("No resolution yet, so the rulebooks' own and assumed values apply.")
    columns = [
        Col(_("Number"), "number", link),
        Col(_("Adopted"), "adopted"),
        Col(_("Title"), "title"),
        Col(_("Decides"), "", _decided),
        Col(_("State"), "state", state),
    ]
    filters = {
        "q": lists.search("number", "title"),
        "state": lists.choice("state", _("State"), Resolution.State.choices),
    }

    def rows(self) -> QuerySet[Resolution]:
        return Resolution.objects.prefetch_related("decisions__fund").order_by("-adopted", "-id")


def by_number(request: HttpRequest) -> HttpResponse:
    number = request.GET.get("number", "").replace("\0", "")
    return redirect(get_object_or_404(Resolution, number=number, state=Resolution.State.ADOPTED))


def _row(each: Decision) -> list[Any]:
    value = wording.shown(each.parameter, each.value)
    return [each.fund.code, Noted(wording.LABELS[each.parameter], each.subject), value, each.valid_from, each.valid_to]


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    rows = [_row(each) for each in resolution.decisions.select_related("fund")]
    blocks = [Grid(_("Decisions"), [_("Fund"), _("Decision"), _("Value"), _("From"), _("To")], rows)]
    title, trail = (
        fill(_("Resolution {number}"), number=resolution.number),
        [Link(_("Resolutions"), url("resolutions"))],
    )
    return show(request, Document(title, blocks, resolution.title, [], trail, state(resolution), [resolution]))
