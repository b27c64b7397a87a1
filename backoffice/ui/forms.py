"""A page that asks for a form and hands it to a service, once however often it is sent."""

import uuid
from collections.abc import Callable, Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from backoffice.db import books, digest
from backoffice.errors import Refusal
from backoffice.models import Request, Submission
from backoffice.phrases import Phrase, say
from backoffice.ui.blocks import Block, Document, Doubts, Grid
from backoffice.ui.page import show

Data = dict[str, Any]


def form_of(**fields: forms.Field) -> type[forms.Form]:
    return type("Form", (forms.Form,), fields)


def to_confirm(doubts: Sequence[Phrase]) -> Doubts:
    return Doubts([say(each) for each in doubts], digest(doubts))


class _Unconfirmed(Exception):
    def __init__(self, doubts: Doubts) -> None:
        self.doubts = doubts


def once(token: str, act: Callable[[], Any]) -> Any:
    """What `act` returned the first time that this token was used. A second caller waits for the first."""
    with transaction.atomic():
        submission, first = Submission.objects.get_or_create(token=token)
        if first:
            submission.outcome = act()
            submission.save()
        return submission.outcome


def ask(
    request: HttpRequest,
    title: Any,
    form_class: type[forms.Form],
    act: Callable[[Data], Any],
    *,
    button: Any,
    back: str,
    done: Any = "",
    subtitle: Any = "",
    above: Sequence[Block | None] = (),
    initial: Data | None = None,
    preview: Callable[[Data], Sequence[Block | None]] | None = None,
    danger: bool = False,
    table: Callable[[forms.Form], Grid] | None = None,
    doubts: Callable[[Data], Sequence[Phrase]] | None = None,
    doubted: Sequence[Phrase] = (),
) -> HttpResponse:
    """`act` may return an address or an object to go to; otherwise the user goes `back`.

    With `preview`, the user first sees its blocks, and can then confirm only the values that they were made from.
    Where it has `doubts`, or makes a request that has, it acts only once the user has confirmed them.
    Those that are `doubted` from the start are shown at once. `table` lays some of the form's fields out in rows.
    """
    posted = request.method == "POST"
    form = form_class(request.POST, request.FILES) if posted else form_class(initial=initial or request.GET.dict())
    token = request.POST.get("token", "").replace("\0", "")[:40] or uuid.uuid4().hex
    previewed, shown = "", list[Block]([to_confirm(doubted)] if doubted else [])
    if posted and form.is_valid():
        values = repr(sorted((name, _written(value)) for name, value in form.cleaned_data.items()))
        try:
            if preview and request.POST.get("previewed") != values:
                shown, previewed = [block for block in preview(form.cleaned_data) if block], values
                shown[:0] = [to_confirm(found)] if doubts and (found := doubts(form.cleaned_data)) else []
            else:
                key, confirmed = f"{request.user.pk}:{request.path[:100]}:{token}", request.POST.get("confirmed", "")
                address = once(key, lambda: _go(act, form, back, confirmed, doubts))
                if done:
                    messages.success(request, done)
                return redirect(address)
        except _Unconfirmed as unconfirmed:
            rest = preview(form.cleaned_data) if preview else []
            shown = [unconfirmed.doubts, *(block for block in rest if block and not isinstance(block, Doubts))]
            previewed = values
        except Refusal as refusal:
            field = getattr(refusal, "field", None)
            form.add_error(field if field in form.fields else None, str(refusal))
    grid = table(form) if table else None
    placed = {cell.name for row in grid.rows for cell in row if isinstance(cell, forms.BoundField)} if grid else set()
    return show(
        request,
        Document(title, above, subtitle),
        "form.html",
        form=form,
        table=grid,
        placed=placed,
        token=token,
        back=back,
        button=_("Show the effect") if preview and not previewed else button,
        danger=danger,
        preview=shown,
        previewed=previewed,
    )


def _written(value: object) -> str:
    """A query set writes only its first rows."""
    return str(list(value) if isinstance(value, QuerySet) else value)


def _go(
    act: Callable[[Data], Any],
    form: forms.Form,
    back: str,
    confirmed: str,
    doubts: Callable[[Data], Sequence[Phrase]] | None,
) -> str:
    with books():
        found = doubts(form.cleaned_data) if doubts else []
        outcome = act(dict(form.cleaned_data))
        if not found and isinstance(outcome, Request):
            found = outcome.doubts
        if found and (asked := to_confirm(found)).seal != confirmed:
            raise _Unconfirmed(asked)
    if hasattr(outcome, "get_absolute_url"):
        return outcome.get_absolute_url()
    return outcome if isinstance(outcome, str) else back


def chosen(request: HttpRequest, **choices: tuple[forms.Field, Any]) -> tuple[forms.Form, Data]:
    """A form over the query string, and its values. Each field comes with the default for when it is empty or wrong."""
    defaults = {name: default for name, (_field, default) in choices.items()}
    given = {
        name: (request.GET.getlist(name) if isinstance(default, list) else request.GET.get(name))
        or field.prepare_value(default)
        for name, (field, default) in choices.items()
    }
    form = form_of(**{name: field for name, (field, _default) in choices.items()})(given)
    form.is_valid()
    return form, defaults | form.cleaned_data
