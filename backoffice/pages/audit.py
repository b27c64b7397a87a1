from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import product
from typing import Any

import django_filters
from django import forms
from django.db import connection
from django.db.models import Func, Model, Q, QuerySet, TextField
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from backoffice import audit
from backoffice.errors import Refusal
from backoffice.formats import plain
from backoffice.intake.dates import parse_date
from backoffice.intake.numbers import spell
from backoffice.models import AuditEvent, Role
from backoffice.ui import lists
from backoffice.ui.cells import Link
from backoffice.ui.history import changes
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import actor

related: list[Callable[[str], Iterable[Model]]] = []
"""From the apps above: the objects whose events concern what is searched for, although they do not quote it."""
names: dict[str, Callable[[AuditEvent], str]] = {}
"""By object type, what to call a subject that the log stores under a key."""

# It steps through the index from one action to the next. DISTINCT would read every event.
_ACTIONS = """
    WITH RECURSIVE found (name) AS (
        SELECT min(action) FROM backoffice_auditevent
        UNION ALL
        SELECT (SELECT min(action) FROM backoffice_auditevent WHERE action > name) FROM found WHERE name IS NOT NULL
    )
    SELECT name FROM found WHERE name IS NOT NULL
"""
_VALUES = (
    "(SELECT string_agg(value #>> '{}', ' ') FROM jsonb_each(%(expressions)s) WHERE jsonb_typeof(value) <> 'object')"
)


def _actions() -> list[tuple[str, str]]:
    with connection.cursor() as cursor:
        cursor.execute(_ACTIONS)
        known = [name for (name,) in cursor.fetchall()]
    return sorted(((name, gettext(name)) for name in known), key=lambda pair: pair[1])


def _spellings(wanted: str) -> set[str]:
    """A number or a date is also looked for as the log stores it."""
    found = {wanted}
    with suppress(Refusal):
        found |= {plain(each) for each in spell(wanted).readings.values() if abs(each) >= 1000 or each % 1}
    with suppress(Refusal):
        found.add(parse_date(wanted).isoformat())
    return found


def _matching(events: QuerySet[AuditEvent], _name: str, wanted: str) -> QuerySet[AuditEvent]:
    """Finds what the page shows: actions in the reader's language, and values without their stored names."""
    wanted = " ".join(wanted.split())
    found = Q(action__in=[name for name, label in _actions() if wanted.casefold() in f"{name} {label}".casefold()])
    for name, spelling in product(("object_text", "user__name", "user__email", "old", "new"), _spellings(wanted)):
        found |= Q(**{f"{name}__icontains": spelling})
    for subject in (each for find in related for each in find(wanted)):
        found |= Q(object_type=subject._meta.label_lower, object_id=str(subject.pk))
    old, new = (Func(name, template=_VALUES, output_field=TextField()) for name in ("before", "after"))
    return events.alias(old=old, new=new).filter(found)


class AuditLog(ListPage):
    title = _("Audit log")
    subtitle = _("Who did what and when. The database refuses to change or delete these entries.")
    empty = _("Nothing has been logged yet.")
    filters = {
        "q": django_filters.CharFilter(label=_("Search"), method=_matching),
        "action": lists.choice("action", _("Action"), _actions),
        "channel": lists.choice("channel", _("Through"), list(audit.CHANNELS.items())),
        **lists.period("time__date"),
        "object_type": django_filters.CharFilter(widget=forms.HiddenInput),
        "object_url": django_filters.CharFilter(widget=forms.HiddenInput),
        "object_id": django_filters.CharFilter(widget=forms.HiddenInput),
    }

    @property
    def columns(self) -> list[Col]:  # type: ignore[override]
        def subject(event: AuditEvent) -> Any:
            name = names.get(event.object_type, audit.concerns)(event)
            return Link(name, event.object_url) if event.object_url else name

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
