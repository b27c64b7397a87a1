"""Naming the types of activity."""

from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.ui import fields
from backoffice.ui.cells import url
from backoffice.ui.forms import ask, form_of
from participants import activities


def name(request: HttpRequest) -> HttpResponse:
    known = activities.entered()
    asked = {
        f"type_{number}": fields.TextField(
            label=activities.provision(number), initial=known.get(number), required=False
        )
        for number in activities.NUMBERS
    }
    return ask(
        request,
        _("Name the types of activity"),
        form_of(**asked),
        lambda data: activities.rename(
            {number: data[f"type_{number}"] for number in activities.NUMBERS}, by=user_of(request)
        ),
        button=_("Save"),
        back=url("members"),
        subtitle=_("Copy the names from the Rules of Transaction Clearing. Staff and members then see them."),
    )
