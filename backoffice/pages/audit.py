from typing import Any

import django_filters
from django import forms
from django.db import connection
from django.db.models import QuerySet
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from backoffice import audit
from backoffice.models import AuditEvent, Role
from backoffice.ui import lists
from backoffice.ui.cells import Link
from backoffice.ui.history import changes
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import actor

# It steps through the index from one action to the next. DISTINCT would read every event.
_ACTIONS = """
    WITH RECURSIVE found (name) AS (
        SELECT min(action) FROM backoffice_auditevent
        UNION ALL
        SELECT (SELECT min(action) FROM backoffice_auditevent WHERE action > name) FROM found WHERE name IS NOT NULL
    )
    SELECT name FROM found WHERE name IS NOT NULL
"""


def _actions() -> list[tuple[str, str]]:
    with connection.cursor() as cursor:
        cursor.execute(_ACTIONS)
        known = [name for (name,) in cursor.fetchall()]
    return sorted(((name, gettext(name)) for name in known), key=lambda pair: pair[1])


class AuditLog(ListPage):
    title = _("Audit log")
    subtitle = _("Who did what and when. The database refuses to change or delete these entries.")
    empty = _("Nothing has been logged yet.")
    filters = {
        "q": lists.search("object_text", "action", "user__name", "user__email", "before", "after"),
        "action": lists.choice("action", _("Action"), _actions),
        "channel": lists.choice("channel", _("Through"), list(audit.CHANNELS.items())),
        **lists.period("time__date"),
        "object_type": django_filters.CharFilter(widget=forms.HiddenInput),
        "object_id": django_filters.CharFilter(widget=forms.HiddenInput),
    }

    @property
    def columns(self) -> list[Col]:  # type: ignore[override]
        def subject(event: AuditEvent) -> Any:
            return Link(audit.concerns(event), event.object_url) if event.object_url else audit.concerns(event)

        return [
            Col(_("Time"), "time"),
            Col(_("Who"), "user__name", actor),
            Col(_("Action"), "action", lambda event: gettext(event.action)),
            Col(_("Concerns"), "object_text", subject),
            Col(_("Details"), "", changes),
        ]

    def rows(self) -> QuerySet[AuditEvent]:
        events = AuditEvent.objects.select_related("user").order_by("-id")
        return events.filter(object_type="backoffice.user") if self.role == Role.ADMINISTRATOR else events
