"""A typed form for each kind of decision."""

from typing import Any

from babel import Locale
from django import forms
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill, text
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Facts, Grid, Query
from backoffice.ui.cells import Action, Link, Noted, link, url
from backoffice.ui.forms import Data, ask, chosen, form_of
from backoffice.ui.page import show
from funds import decisions, lookup, resolutions, wording
from funds.models import Decision, Fund, Resolution
from rulebook.books import RULEBOOKS
from rulebook.parameters import PARAMETERS, Parameter, Terms
from rulebook.valuation import EU_STATES


def _funds(resolution: Resolution) -> dict[str, Fund]:
    """Those that exist, and those that this draft creates."""
    return {
        fund.code: fund for fund in Fund.with_drafts.filter(Q(established=True) | Q(decisions__resolution=resolution))
    }


def _terms(resolution: Resolution, fund: Fund) -> Terms:
    """Today's, or those of the rulebook that this draft puts the fund under."""
    changes = [
        each for each in resolutions.decisions_of(resolution) if each.parameter == "rulebook" and each.fund == fund
    ]
    return lookup.timeline(fund, changes).terms(max([clock.today(), *(each.valid_from for each in changes)]))


def _now(terms: Terms, name: str) -> Any:
    setting = terms.setting(name)
    return Noted(wording.shown(name, setting.value), wording.source(name, setting, terms.book)) if setting else "–"


def kinds(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    funds = _funds(resolution)
    form, asked = chosen(
        request, fund=(forms.ChoiceField(label=_("Fund"), choices=[(code, code) for code in funds]), next(iter(funds)))
    )
    code, terms = asked["fund"], _terms(resolution, funds[asked["fund"]])

    def row(name: str) -> list[Any]:
        refused = fill(_("Not under {paragraph}"), paragraph=wording.cite(terms.book, PARAMETERS[name].topic))
        return [
            Link(wording.LABELS[name], url("decision-add", pk, code, name)),
            Noted("–", refused) if name in terms.book.lacks else _now(terms, name),
        ]

    blocks: list[Block] = [Query(form, _("Show"))]
    blocks += [
        Grid(title, [_("Decision"), _("Now")], [row(name) for name in names], half=True)
        for title, names in wording.GROUPS.items()
    ]
    actions = [
        Action(_("Revoke an earlier decision"), url("decision-revoke", pk)),
        Action(_("Create a fund"), url("decision-fund", pk)),
        Action(_("Share out dedicated resources"), url("dedicated-total", pk)),
    ]
    return show(
        request,
        Document(
            fill(_("Add a decision for {fund}"), fund=code), blocks, resolution.title, actions, [link(resolution)]
        ),
    )


def _value_field(parameter: Parameter) -> forms.Field:
    label = wording.LABELS[parameter.name]
    if parameter.kind in decisions.NUMERIC:
        places, units = decisions.NUMERIC[parameter.kind]
        return fields.NumberField(
            label=", ".join([str(label), *units]), places=places, units=units, low=parameter.low, high=parameter.high
        )
    match parameter.kind:
        case "date":
            return fields.DateField(label=label)
        case "time":
            return fields.TimeField(label=label)
        case "flag":
            return forms.ChoiceField(
                label=label, choices=[("yes", _("Yes")), ("no", _("No"))], widget=forms.RadioSelect
            )
        case "choice":
            choices = [(each, wording.shown(parameter.name, each)) for each in parameter.choices]
            return forms.ChoiceField(label=label, choices=choices, widget=forms.RadioSelect)
        case "countries":
            names = Locale((get_language() or "en")[:2]).territories
            states = sorted(((code, names[code]) for code in EU_STATES), key=lambda pair: pair[1])
            return forms.MultipleChoiceField(label=label, choices=states, widget=forms.CheckboxSelectMultiple)
    return fields.long_text(
        label, help_text=_("One on each line, or parted by semicolons.") if parameter.kind == "names" else ""
    )


def first_day_field(label: str) -> fields.DateField:
    help_text = _("The day of the first run that uses it, not the day on which that run's calls are paid.")
    return fields.DateField(label=label, help_text=help_text)


def _form(parameter: Parameter, fund: Fund, terms: Terms) -> type[forms.Form]:
    name, book = parameter.name, terms.book
    found = {"value": _value_field(parameter)}
    if parameter.subject:
        label, help_text = {
            "isin": (_("Securities"), ""),
            "member": (_("Members"), _("Tick none to decide for all members.")),
            "issuer": (_("Issuers"), _("Tick none to decide for all issuers.")),
        }[parameter.subject]
        found["subjects"] = forms.MultipleChoiceField(
            label=label,
            choices=decisions.subjects[parameter.subject](fund),
            required=parameter.subject == "isin",
            help_text=help_text,
            widget=forms.CheckboxSelectMultiple,
        )
    if not parameter.adds_up:
        found["valid_from"] = first_day_field(_("Valid from"))
        found["valid_to"] = fields.DateField(
            label=_("Valid through"),
            required=parameter.needs_end or name in book.lower_only,
            help_text=_("The day of the last run that uses it."),
        )
    if any(name in each.amendments for each in RULEBOOKS.values()) or name == "minimum_contribution":
        help_text = _(
            "The reference of the Supervisory Board's consent or of the rulebook amendment, where one is needed."
        )
        found["authorisation"] = fields.TextField(label=_("Authorisation"), required=False, help_text=help_text)
    return form_of(**found)


def _stored(parameter: Parameter, value: Any) -> str:
    if parameter.kind in decisions.NUMERIC:
        return decisions.number_text(parameter, value)
    return decisions.read_value(parameter, " ".join(value) if isinstance(value, list) else str(value))


def add(request: HttpRequest, pk: int, code: str, name: str) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    fund, parameter = _funds(resolution).get(code), PARAMETERS.get(name)
    if fund is None or parameter is None:
        raise Http404
    return _ask(request, resolution, fund, parameter)


def edit(request: HttpRequest, pk: int) -> HttpResponse:
    decision = get_object_or_404(Decision, pk=pk)
    if not decision.revokes:
        return _ask(request, decision.resolution, decision.fund, PARAMETERS[decision.parameter], decision)
    return ask(
        request,
        _("Revoke an earlier decision"),
        form_of(**revocation_fields()),
        lambda data: resolutions.change_revocation(decision, by=user_of(request), **data),
        button=_("Save the draft"),
        back=decision.resolution.get_absolute_url(),
        subtitle=label_of(decision.revokes),
        initial={"valid_from": decision.valid_from, "authorisation": decision.authorisation},
    )


def _initial(decision: Decision) -> Data:
    parameter = PARAMETERS[decision.parameter]
    value = parameter.read(decision.value)
    return {
        "value": {"flag": decision.value, "names": decision.value, "countries": decision.value.split()}.get(
            parameter.kind, value
        ),
        "subjects": [decision.subject] if decision.subject else [],
        **{name: getattr(decision, name) for name in ("valid_from", "valid_to", "authorisation")},
    }


def _ask(
    request: HttpRequest, resolution: Resolution, fund: Fund, parameter: Parameter, edited: Decision | None = None
) -> HttpResponse:
    name, terms = parameter.name, _terms(resolution, fund)

    def decide(data: Data) -> None:
        value, subjects = data.pop("value"), data.pop("subjects", None) or [""]
        data.setdefault("valid_from", value)
        new = [
            Decision(fund=fund, parameter=name, value=_stored(parameter, value), subject=each, **data)
            for each in subjects
        ]
        if edited:
            resolutions.change(edited, new, by=user_of(request))
        else:
            resolutions.decide(resolution, new, by=user_of(request))

    now = Facts(
        fund.title, [(wording.LABELS[name], _now(terms, name))], source=wording.cite(terms.book, parameter.topic)
    )
    return ask(
        request,
        wording.LABELS[name],
        _form(parameter, fund, terms),
        decide,
        button=_("Save the draft") if edited else _("Add to the draft"),
        back=resolution.get_absolute_url(),
        above=[now],
        initial=_initial(edited) if edited else None,
    )


def new_fund(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    form = form_of(
        code=fields.TextField(label=_("Code"), check=decisions.fund_code),
        name=fields.TextField(label=_("Name")),
        rulebook=forms.ChoiceField(
            label=_("Rulebook"), choices=[(name, wording.shown("rulebook", name)) for name in RULEBOOKS]
        ),
        valid_from=first_day_field(_("Valid from")),
    )
    return ask(
        request,
        _("Create a fund"),
        form,
        lambda data: resolutions.found_fund(resolution, by=user_of(request), **data),
        button=_("Add to the draft"),
        back=resolution.get_absolute_url(),
    )


def label_of(each: Decision) -> str:
    value = text(wording.shown(each.parameter, each.value))[:60]
    name = f"{wording.LABELS[each.parameter]} {each.subject}".strip()
    return f"{each.resolution.number} · {each.fund.code} · {name}: {value} · {text(each.valid_from)}"


def revocation_fields() -> dict[str, forms.Field]:
    return {
        "valid_from": fields.DateField(
            label=_("It no longer applies from"),
            help_text=_("The day of the first run without it. On or before its first day, it never takes effect."),
        ),
        "authorisation": fields.TextField(label=_("Authorisation"), required=False),
    }


def revoke(request: HttpRequest, pk: int) -> HttpResponse:
    resolution, standing = (
        get_object_or_404(Resolution, pk=pk),
        {str(each.pk): each for each in resolutions.revocable()},
    )
    form = form_of(
        decision=forms.TypedChoiceField(
            label=_("Decision"), choices=[(key, label_of(each)) for key, each in standing.items()], coerce=standing.get
        ),
        **revocation_fields(),
    )
    return ask(
        request,
        _("Revoke an earlier decision"),
        form,
        lambda data: resolutions.revoke(resolution, by=user_of(request), **data),
        button=_("Add to the draft"),
        back=resolution.get_absolute_url(),
    )


def remove(request: HttpRequest, pk: int) -> HttpResponse:
    decision = get_object_or_404(Decision, pk=pk)
    return ask(
        request,
        _("Remove this decision from the draft?"),
        form_of(),
        lambda data: resolutions.remove(decision, by=user_of(request)),
        button=_("Remove"),
        back=decision.resolution.get_absolute_url(),
        subtitle=label_of(decision),
    )
