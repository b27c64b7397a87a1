"""Haircut schedules: those in force and to come, and entering a new one."""

from collections.abc import Iterator
from datetime import date

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.access import user_of
from backoffice.db import CURRENCIES
from backoffice.errors import Refusal
from backoffice.formats import Percent, fill
from backoffice.intake import uploads
from backoffice.models import Request
from backoffice.pages.approvals import foreseen, propose
from backoffice.phrases import phrase
from backoffice.ui import fields
from backoffice.ui.blocks import Grid, Message
from backoffice.ui.cells import Action, url
from backoffice.ui.forms import Data, form_of
from collateral.market import issuer_choices
from collateral.models import HaircutSchedule
from collateral.pages.typed import typed_file
from collateral.schedules import SCHEDULES, term
from rulebook.calendar import Calendar

_ROWS = 6
_SPARE_ROWS = 2


def grids(day: date) -> Iterator[Grid]:
    current = list(HaircutSchedule.objects.filter(superseded=False).order_by("valid_from", "id"))
    in_force = {(row.issuer_country, row.currency): row for row in current if row.valid_from <= day}
    for row in (*in_force.values(), *(row for row in current if row.valid_from > day)):
        schedule = row.schedule()
        yield Grid(
            str(row),
            [_("Time to maturity"), _("Haircut")],
            [[term(schedule, bucket), Percent(bucket.haircut_percent)] for bucket in schedule.buckets],
            intro=_("Not yet in force.") if row.valid_from > day else "",
            actions=[Action(_("Change"), url("haircut-schedule", like=row.pk))],
            half=True,
        )


def _initial(like: HaircutSchedule | None) -> Data:
    tomorrow = Calendar().shift(clock.today(), 1)
    if like is None:
        return {"valid_from": tomorrow, "issuer_country": "PL"}
    found: Data = {
        "valid_from": max(tomorrow, like.valid_from),
        "issuer_country": like.issuer_country,
        "currency": like.currency,
    }
    for index, bucket in enumerate(like.schedule().buckets):
        found |= {f"years_{index}": bucket.up_to_years, f"haircut_{index}": bucket.haircut_percent}
    return found


def enter(request: HttpRequest) -> HttpResponse:
    asked = request.GET.get("like", "")
    like = HaircutSchedule.objects.filter(pk=asked).first() if asked.isdecimal() and len(asked) < 19 else None
    indexes = range(max(_ROWS, len(like.buckets) + _SPARE_ROWS if like else 0))
    asking: dict[str, forms.Field] = {
        "valid_from": fields.DateField(label=_("Valid from"), help_text=_("The day of the first run that uses it.")),
        "issuer_country": forms.ChoiceField(label=_("Issuer"), choices=issuer_choices()),
        "currency": forms.ChoiceField(label=_("Currency"), choices=CURRENCIES),
    }
    for index in indexes:
        asking[f"years_{index}"] = fields.NumberField(
            label=_("Up to, in years"), places=0, low=1, high=100, units=(), required=False
        )
        asking[f"haircut_{index}"] = fields.NumberField(
            label=_("Haircut, in percent"), places=6, high=100, units=("%",), required=False
        )

    def send(data: Data) -> Request:
        head = [data[name] for name in ("valid_from", "issuer_country", "currency")]
        pairs = [(data[f"years_{index}"], data[f"haircut_{index}"]) for index in indexes]
        if lacking := [years for years, haircut in pairs if years and haircut is None]:
            raise Refusal(_("The schedule has a gap: the row up to {years} has no haircut."), years=lacking[0])
        if not (rows := [[*head, years, haircut] for years, haircut in pairs if haircut is not None]):
            raise Refusal(_("Give at least one haircut."))
        load = typed_file(SCHEDULES, SCHEDULES.header, rows, by=user_of(request))
        title = phrase(
            gettext_noop("Haircut schedule for {issuer} in {currency}, from {day}"),
            day=head[0],
            issuer=head[1],
            currency=head[2],
        )
        return uploads.send_for_approval(load, by=user_of(request), title=title)

    def table(form: forms.Form) -> Grid:
        rows = [[form[f"years_{index}"], form[f"haircut_{index}"]] for index in indexes]
        intro = _("Leave the years empty in the row for all longer bonds.")
        return Grid(_("Haircuts"), [_("Up to, in years"), _("Haircut, in percent")], rows, intro=intro, half=True)

    return propose(
        request,
        _("New schedule"),
        form_of(**asking),
        send,
        back=url("haircuts"),
        above=[Message(fill(_("It starts as a copy of: {schedule}."), schedule=like))] if like else [],
        subtitle=fill(_("It replaces the haircuts that were set earlier for these bonds. Members get a notice.")),
        initial=_initial(like),
        preview=foreseen(send),
        table=table,
    )
