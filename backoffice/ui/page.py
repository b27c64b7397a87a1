"""Shows a document as a page."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from backoffice import access, audit
from backoffice.models import AuditEvent
from backoffice.ui import exports
from backoffice.ui.blocks import Document, Grid
from backoffice.ui.cells import Action, Noted, url
from backoffice.ui.history import changes

HISTORY_ROWS = 10


def actor(event: AuditEvent) -> Any:
    channel = audit.CHANNELS.get(event.channel, event.channel)
    return Noted(event.user.name, channel) if event.user else channel


def _history(document: Document) -> Grid:
    first, *others = document.subjects
    # The others' events must not crowd out those of the first.
    found = [event for group in ([first], others) if group for event in audit.history(*group)[:HISTORY_ROWS]]
    events = sorted(found, key=lambda event: -event.pk)
    about = {"object_type": first._meta.label_lower, "object_id": first.pk}
    everything = url("audit", **({"object_url": first.get_absolute_url()} if others else about))  # type: ignore[attr-defined]

    def action(event: AuditEvent) -> Any:
        return Noted(_(event.action), audit.concerns(event)) if others else _(event.action)

    return Grid(
        _("History"),
        [_("Time"), _("Who"), _("Action"), _("Details")],
        [(event.time, actor(event), action(event), changes(event)) for event in events],
        actions=[Action(_("Audit log"), everything)] if len(events) >= HISTORY_ROWS else [],
    )


def show(
    request: HttpRequest, document: Document, template: str = "document.html", status: int = 200, **context: Any
) -> HttpResponse:
    """`?export=csv&table=N` downloads the page's N-th block instead."""
    blocks = document.shown
    if document.subjects and access.role_of(request) not in access.MEMBER and (history := _history(document)).rows:
        blocks.append(history)
    if request.GET.get("export") in exports.FORMS and "table" in request.GET:
        grid = {str(index): block for index, block in enumerate(blocks)}.get(request.GET["table"])
        if not isinstance(grid, Grid):
            raise Http404
        return exports.export([grid], grid.title or document.title, request.GET["export"])
    return render(request, template, {"document": document, "blocks": blocks, **context}, status=status)
