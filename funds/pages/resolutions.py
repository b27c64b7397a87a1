from collections.abc import Callable, Iterable, Mapping

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.models import Request
from backoffice.pages.approvals import awaiting, propose
from backoffice.ui import exports, fields, lists, pdf
from backoffice.ui.blocks import Block, Document, Message
from backoffice.ui.cells import Action, Badge, Link, link, url
from backoffice.ui.forms import Data, ask, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from funds import resolutions, wording
from funds.models import Decision, Resolution
from funds.pages.decisions import first_day_field, label_of, revocation_fields

TONES = {"adopted": "good", "proposed": "warn", "rejected": "plain"}


def state(resolution: Resolution) -> Badge:
    return Badge(resolution.get_state_display(), TONES.get(resolution.state, "plain"))


def _decided(resolution: Resolution) -> str:
    funds: dict[str, set[str]] = {}
    for each in resolution.decisions.all():
        funds.setdefault(each.parameter, set()).add(each.fund.code)
    return "; ".join(f"{', '.join(sorted(codes))}: {wording.LABELS[name]}" for name, codes in funds.items())


class Resolutions(ListPage):
    title = _("Resolutions")
    empty = _("No resolution yet, so the rulebooks' own and assumed values apply.")
    actions = [(_("Draft a resolution"), "resolution-new")]
    columns = [
        Col(_("Number"), "number", link),
        Col(_("Dated"), "adopted"),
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


def _rejection(resolution: Resolution) -> Message | None:
    """None for a draft that was abandoned."""
    rejected = Request.objects.filter(key=f"{resolutions.ADOPTION.name}:{resolution.pk}", state=Request.State.REJECTED)
    if (found := rejected.first()) is None:
        return None
    return Message(fill(_("Rejected by {name}: {reason}"), name=found.decided_by, reason=found.comment), "warn")


def _revocable(resolution: Resolution) -> list[Decision]:
    return [each for each in resolutions.revocable() if each.resolution == resolution]


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    blocks: list[Block | None] = [*awaiting(resolutions.ADOPTION.pending(pk)), *resolutions.describe(resolution)]
    actions = []
    if resolution.state == Resolution.State.DRAFT:
        decided = resolution.decisions.exists()
        actions = [
            Action(_("Edit"), url("resolution-edit", pk)),
            Action(_("Abandon"), url("resolution-abandon", pk)),
            Action(_("Add a decision"), url("decision-kinds", pk), not decided),
            *([Action(_("Send for adoption"), url("resolution-propose", pk), True)] if decided else []),
        ]
    elif resolution.state == Resolution.State.REJECTED:
        successor = Resolution.objects.exclude(state=Resolution.State.REJECTED).filter(number=resolution.number).first()
        blocks.insert(0, _rejection(resolution))
        actions = [
            Action(_("Open its new version"), successor.get_absolute_url(), True)
            if successor
            else Action(_("Revise"), url("resolution-revise", pk), True)
        ]
    elif resolution.state == Resolution.State.ADOPTED:
        actions = [
            *([Action(_("Amend"), url("resolution-amend", pk))] if resolutions.amendable(resolution) else []),
            *([Action(_("Revoke"), url("resolution-revoke", pk))] if _revocable(resolution) else []),
        ]
    if resolution.state != Resolution.State.REJECTED:
        actions.insert(0, Action(_("Paper for the meeting"), url("resolution-paper", pk)))
    blocks = [*(notice_task(each) for each in resolutions.awaiting_supervisory_notice() if each == resolution), *blocks]
    title, trail = (
        fill(_("Resolution {number}"), number=resolution.number),
        [Link(_("Resolutions"), url("resolutions"))],
    )
    return show(request, Document(title, blocks, resolution.title, actions, trail, state(resolution), [resolution]))


def document(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk, document__isnull=False)
    assert resolution.document
    return exports.download(resolution.document.content(), f"resolution-{resolution.number}.pdf")


def paper(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    title = fill(_("Resolution {number}"), number=resolution.number)
    footer = fill(_("{state}. Printed {time}."), state=resolution.get_state_display(), time=clock.now())
    content = pdf.render(Document(title, resolutions.describe(resolution), resolution.title), footer)
    return exports.download(content, f"paper-{resolution.number}.pdf")


def notice_task(resolution: Resolution) -> Message:
    text = _("The Supervisory Board must be told of resolution {number}, a new minimum, at its next meeting.")
    return Message(
        fill(text, number=resolution.number),
        "warn",
        action=Action(_("Record the notification"), url("resolution-notice", resolution.pk)),
    )


def _head() -> dict[str, forms.Field]:
    return {
        "number": fields.TextField(label=_("Number"), max_length=40),
        "title": fields.TextField(label=_("Title")),
        "adopted": fields.DateField(label=_("Adoption date")),
        "legal_basis": fields.TextField(
            label=_("Legal basis"), help_text=_("The paragraph that gives the Board this power.")
        ),
    }


def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    resolution, head = get_object_or_404(Resolution, pk=pk) if pk else None, _head()

    def save(data: Data) -> Resolution:
        signed = data.pop("signed")
        return resolutions.save_draft(
            resolution, document=signed.read() if signed else None, by=user_of(request), **data
        )

    return ask(
        request,
        _("Edit the draft") if resolution else _("Draft a resolution"),
        form_of(**head, signed=forms.FileField(label=_("Signed text, as a PDF"), required=False)),
        save,
        button=_("Save the draft"),
        back=resolution.get_absolute_url() if resolution else url("resolutions"),
        initial={name: getattr(resolution, name) for name in head} if resolution else {"adopted": clock.today()},
    )


def _follow_up(
    request: HttpRequest,
    earlier: Resolution,
    title: str,
    subtitle: str,
    fill_in: Callable[[Resolution, Data], None],
    asked: Mapping[str, forms.Field],
    initial: Data,
) -> HttpResponse:
    """Starts a draft from an earlier resolution. `fill_in` gets the draft, and the answers to what was `asked`."""
    head = _head()

    def save(data: Data) -> Resolution:
        draft = resolutions.save_draft(None, by=user_of(request), **{name: data.pop(name) for name in head})
        fill_in(draft, data)
        return draft

    return ask(
        request,
        title,
        form_of(**head, **asked),
        save,
        button=_("Save the draft"),
        back=earlier.get_absolute_url(),
        subtitle=subtitle,
        initial={"adopted": clock.today(), "legal_basis": earlier.legal_basis} | initial,
    )


def revise(request: HttpRequest, pk: int) -> HttpResponse:
    rejected = get_object_or_404(Resolution, pk=pk)
    return _follow_up(
        request,
        rejected,
        fill(_("Revise resolution {number}"), number=rejected),
        gettext("A new draft starts with its decisions, and you can change them there."),
        lambda draft, data: resolutions.revise(rejected, draft, by=user_of(request)),
        {},
        {"number": rejected.number, "title": rejected.title},
    )


def _choice_of(offered: Iterable[Decision]) -> forms.Field:
    known = {str(each.pk): each for each in offered}
    return forms.TypedMultipleChoiceField(
        label=_("Decisions"),
        choices=[(key, label_of(each)) for key, each in known.items()],
        coerce=known.get,
        initial=list(known),
        widget=forms.CheckboxSelectMultiple,
    )


def amend(request: HttpRequest, pk: int) -> HttpResponse:
    adopted = get_object_or_404(Resolution, pk=pk)

    def fill_in(draft: Resolution, data: Data) -> None:
        for each in data.pop("decisions"):
            resolutions.amend(draft, decision=each, by=user_of(request), **data)

    return _follow_up(
        request,
        adopted,
        fill(_("Amend resolution {number}"), number=adopted),
        gettext("A new draft starts with these decisions, and you give them their new values there."),
        fill_in,
        {
            "decisions": _choice_of(resolutions.amendable(adopted)),
            "valid_from": first_day_field(gettext("Valid from")),
            "authorisation": fields.TextField(label=_("Authorisation"), required=False),
        },
        {"title": fill(_("Amendment of resolution {number}"), number=adopted)},
    )


def revoke(request: HttpRequest, pk: int) -> HttpResponse:
    adopted = get_object_or_404(Resolution, pk=pk)

    def fill_in(draft: Resolution, data: Data) -> None:
        for each in data.pop("decisions"):
            resolutions.revoke(draft, decision=each, by=user_of(request), **data)

    return _follow_up(
        request,
        adopted,
        fill(_("Revoke resolution {number}"), number=adopted),
        gettext("This makes a draft. Nothing changes until another member of the Board adopts it."),
        fill_in,
        {"decisions": _choice_of(_revocable(adopted)), **revocation_fields()},
        {"title": fill(_("Revocation of resolution {number}"), number=adopted)},
    )


def send(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    return propose(
        request,
        _("Send for adoption"),
        form_of(),
        lambda data: resolutions.propose(resolution, by=user_of(request)),
        back=resolution.get_absolute_url(),
        subtitle=_("A member of the Board who had no hand in this draft adopts or rejects it."),
        above=[wording.decisions_grid(resolution, resolutions.decisions_of(resolution))],
    )


def abandon(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    return ask(
        request,
        _("Abandon this draft?"),
        form_of(),
        lambda data: resolutions.abandon(resolution, by=user_of(request)),
        button=_("Abandon"),
        back=resolution.get_absolute_url(),
        subtitle=resolution.title,
        danger=True,
    )


def supervisory_notice(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    return ask(
        request,
        _("Record the notification"),
        form_of(
            day=fields.DateField(label=_("Day of the Supervisory Board's meeting")),
            reference=fields.TextField(label=_("Reference of the minutes")),
        ),
        lambda data: resolutions.record_supervisory_notice(resolution, by=user_of(request), **data),
        button=_("Save"),
        back=resolution.get_absolute_url(),
        subtitle=fill(_("Resolution {number}"), number=resolution.number),
    )
