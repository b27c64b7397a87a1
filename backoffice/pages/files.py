"""Uploading files, and the record of every file that came in."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.defaultfilters import filesizeformat
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from backoffice import audit
from backoffice.access import role_of, user_of
from backoffice.approvals import WayBack
from backoffice.errors import Refusal
from backoffice.intake import archives, decoding, kinds, limits, telling, uploads
from backoffice.intake.columns import Options
from backoffice.models import Load, Role, StoredFile
from backoffice.pages.approvals import awaiting, propose
from backoffice.ui import exports, fields, lists
from backoffice.ui.blocks import Document, Doubts, Grid, Message
from backoffice.ui.cells import Action, Badge, Link, link, url
from backoffice.ui.findings import findings
from backoffice.ui.forms import ask, form_of, to_confirm
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show

_KEPT = (Load.State.LOADED, Load.State.UNDONE)
TONES = {"loaded": "good", "refused": "bad", "ready": "warn", "awaiting": "warn", "checking": "info"}

_consequences: list[Callable[[], list[Message]]] = []


def after_altering(find: Callable[[], list[Message]]) -> Callable[[], list[Message]]:
    """Registers what is left to do after a file has altered stored data, for that file's page to show."""
    _consequences.append(find)
    return find


def _left_to_do(load: Load) -> list[Message]:
    altered = load.state == Load.State.LOADED and load.report.get("alters")
    return [message for find in _consequences for message in find()] if altered else []


def _kind_choices() -> list[tuple[str, Any]]:
    return [(kind.name, kind.label) for kind in reversed(kinds.every())]


def state(load: Load) -> Badge:
    return Badge(load.get_state_display(), TONES.get(load.state, "plain"))


def _sender(load: Load) -> Any:
    return load.user.name if load.user else audit.CHANNELS[load.channel]


class Loads(ListPage):
    title = _("Files")
    subtitle = _(
        "Every file that came in, by upload, command, inbox folder or API. Loaded files are kept as they came."
    )
    empty = _("No file has come in yet. Upload the members first, then market data and stress results.")
    actions = [(_("Upload a file"), "upload")]
    columns = [
        Col(_("Received"), "created"),
        Col(_("File"), "name", link),
        Col(_("Kind"), "kind", lambda load: kinds.named(load.kind).label),
        Col(_("State"), "state", state),
        Col(_("Sent by"), "user__name", _sender),
        Col(_("Rows"), "", lambda load: load.report.get("rows")),
    ]
    filters = {
        "q": lists.search("name"),
        "kind": lists.choice("kind", _("Kind"), _kind_choices),
        "state": lists.choice("state", _("State"), Load.State.choices),
        **lists.period("created__date"),
    }

    def rows(self) -> QuerySet[Load]:
        return Load.objects.select_related("user").order_by("-id")


class FormatForm(forms.Form):
    decimal = forms.ChoiceField(
        label=_("Decimal mark"),
        required=False,
        choices=[("", _("Let the file tell")), (",", _("Comma: 1 234,56")), (".", _("Point: 1,234.56"))],
    )
    dates = forms.ChoiceField(
        label=_("Dates with slashes"),
        required=False,
        choices=[
            ("", _("Let the file tell")),
            ("dmy", _("Day first: 31/07/2025")),
            ("mdy", _("Month first: 07/31/2025")),
        ],
    )
    encoding = forms.ChoiceField(
        label=_("Encoding"), required=False, choices=[("", _("Let the file tell")), *decoding.ENCODINGS.items()]
    )
    sheet = forms.CharField(label=_("Sheet"), required=False, help_text=_("Only if several sheets of a workbook fit."))
    again = forms.BooleanField(label=_("Load it even if it was loaded before, to go back to it"), required=False)


class UploadForm(forms.Form):
    file = fields.FilesField(
        label=_("Files"),
        help_text=_(
            "Tables, workbooks, the bank's or NBP's files, or archives of them. They load together or not at all."
        ),
    )
    kind = forms.ChoiceField(
        label=_("Kind"), required=False, choices=lambda: [("", _("Let the file tell")), *_kind_choices()]
    )


def _templates() -> Grid:
    rows = [
        (
            kind.label,
            ", ".join(f"[{column.name}]" if column.optional else column.name for column in kind.columns),
            [Action(form.upper(), url("file-template", kind.name, form)) for form in exports.FORMS],
        )
        for kind in reversed(kinds.every())
        if kind.example
    ]
    return Grid(_("Templates"), [_("Kind"), _("Columns"), ""], rows, intro=_("Columns in brackets are optional."))


def upload(request: HttpRequest) -> HttpResponse:
    form = (
        UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm(initial=request.GET.dict())
    )
    if form.is_valid():
        sent, kind = form.cleaned_data["file"], kinds.named(form.cleaned_data["kind"] or kinds.ANY.name)
        try:
            limits.check_size(sum(each.size for each in sent))
            name, data = archives.together([archives.File(each.name, each.read()) for each in sent])
            kind = telling.corrected(kind, data) if len(sent) == 1 else kind
            load = uploads.receive(kind=kind, name=name, data=data, options=Options(), by=user_of(request))
        except Refusal as refusal:
            form.add_error("file", str(refusal))
        else:
            return redirect(uploads.proceed("check_upload", load, by=user_of(request)))
    document = Document(_("Upload a file"), [], _("You will see what it would change before anything is stored."))
    context = {"form": form, "button": _("Check the file"), "back": url("loads"), "below": [_templates()]}
    return show(request, document, "form.html", **context)  # type: ignore[arg-type]


def template(request: HttpRequest, name: str, form: str) -> HttpResponse:
    kind = kinds.find(name)
    if kind is None or not kind.example or form not in exports.FORMS:
        raise Http404
    return exports.export([Grid(kind.name, kind.header, [kind.example])], kind.name, form)


def _to_confirm(request: HttpRequest, load: Load) -> Doubts | None:
    sending = load.state == Load.State.READY and uploads.approver(load) and role_of(request) == Role.OPERATIONS
    return replace(to_confirm(found), form="post") if sending and (found := uploads.doubts(load)) else None


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    load = get_object_or_404(Load.objects.select_related("user"), pk=pk)
    kind = kinds.named(load.kind)
    actions, note = [], None
    if load.state in (Load.State.READY, Load.State.REFUSED, Load.State.REPEATED):
        actions = [Action(_("State the format"), url("load-format", pk)), Action(_("Discard"), url("load-discard", pk))]
    if load.state in (Load.State.REFUSED, Load.State.LOADED, Load.State.REPEATED):
        actions.append(Action(_("Upload another file"), url("upload", kind=load.kind)))
    if load.state in _KEPT:
        actions.append(Action(_("Download the original"), url("load-original", pk)))
    if load.state == Load.State.LOADED and isinstance(kind.undo, WayBack):
        note = Message(gettext(kind.undo.how), action=Action(_("Open"), url(kind.undo.route)))
    actions += uploads.UNDO.offered(load)
    subtitle = f"{kind.label} · {filesizeformat(load.size)} · {_sender(load)}"
    doubts = _to_confirm(request, load)
    document = Document(
        load.name,
        [
            *awaiting([*uploads.LOADING.pending(pk), *uploads.UNDO.approval.pending(pk)]),
            *_left_to_do(load),
            doubts,
            *findings(load, with_doubts=not doubts),
            note,
        ],
        subtitle,
        actions,
        [Link(_("Files"), url("loads")), *([link(load.bundle)] if load.bundle else [])],
        state(load),
        [load],
    )
    ready = load.state == Load.State.READY
    label = (
        _("Send for approval")
        if uploads.approver(load)
        else _("Load these files")
        if load.report.get("parts")
        else _("Load this file")
    )
    return show(request, document, post={"url": url("load-commit", pk), "label": label} if ready else None)


def commit(request: HttpRequest, pk: int) -> HttpResponse:
    load = get_object_or_404(Load, pk=pk)
    if load.state == Load.State.READY and uploads.approver(load) and load.report.get("doubts"):
        return propose(
            request,
            load.name,
            form_of(),
            lambda data: uploads.send_for_approval(load, by=user_of(request)),
            back=load.get_absolute_url(),
        )
    return redirect(uploads.proceed("commit_upload", load, by=user_of(request)) if request.method == "POST" else load)


def state_format(request: HttpRequest, pk: int) -> HttpResponse:
    load, user = get_object_or_404(Load, pk=pk), user_of(request)

    def restate(data: dict[str, Any]) -> str:
        uploads.restate(load, Options(**data), by=user)
        return uploads.proceed("check_upload", load, by=user)

    return ask(
        request,
        _("State the format"),
        FormatForm,
        restate,
        button=_("Check the file again"),
        back=load.get_absolute_url(),
        subtitle=load.name,
        initial=load.options,
    )


def discard(request: HttpRequest, pk: int) -> HttpResponse:
    load = get_object_or_404(Load, pk=pk)
    return ask(
        request,
        _("Discard this file?"),
        form_of(),
        lambda data: uploads.discard(load, by=user_of(request)),
        button=_("Discard"),
        back=load.get_absolute_url(),
        subtitle=load.name,
    )


def original(request: HttpRequest, pk: int) -> HttpResponse:
    load = get_object_or_404(Load, pk=pk, state__in=_KEPT)
    return exports.download(StoredFile.objects.get(sha256=load.sha256).content(), load.name)
