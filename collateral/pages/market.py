"""Haircuts and the EUR rate as members see them, entering market data by hand, and the depository's balances."""

from typing import Any

from django import forms
from django.db.models import Max
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.access import user_of
from backoffice.db import CURRENCIES, rehearsal
from backoffice.formats import Percent, counted, fill
from backoffice.intake import kinds, uploads
from backoffice.models import Load, Request
from backoffice.pages.approvals import foreseen, propose
from backoffice.phrases import phrase
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Grid, Message, Query
from backoffice.ui.cells import Action, Badge, Noted, url
from backoffice.ui.findings import findings
from backoffice.ui.forms import Data, ask, chosen, form_of
from backoffice.ui.page import show
from collateral import depository
from collateral.market import haircut_histories, security_choices, through
from collateral.models import DepositoryBalance, Haircut, Instrument, Rate
from collateral.pages import schedules as schedule_pages
from collateral.pages.instruments import history, trend
from collateral.pages.register import asset_link
from collateral.pages.typed import typed_file
from funds import lookup, wording
from funds.models import Fund
from rulebook.calendar import Calendar
from rulebook.valuation import EUR, exclusion

EU_TERMS = ("accepted_issuers", "min_days_to_maturity", "eu_bonds_state", "eu_bonds_depository", "eu_bonds_steps")


def haircuts(request: HttpRequest) -> HttpResponse:
    form, asked = chosen(request, day=(fields.DateField(label=_("On the day")), clock.today()))
    day, timelines = asked["day"], {fund.code: own for fund, own in lookup.timelines(list(Fund.objects.all())).items()}
    terms = {code: timeline.terms(day) for code, timeline in timelines.items()}
    rows: list[list[object]] = []
    for isin, known in haircut_histories(list(Instrument.objects.filter(maturity__gte=day))).items():
        if haircut := known.on(day):
            counting = [
                code for code, own in timelines.items() if not exclusion(known.bond, day, terms[code], own.calendar)
            ]
            coming = next(known.changes(day, Calendar()), None)
            rows.append(
                [
                    Noted(asset_link(isin), known.bond.name),
                    Noted(Percent(haircut.quote.value), _("by the schedule") if haircut.bucket else ""),
                    haircut.quote.day,
                    ", ".join(counting) or "–",
                    coming and Noted(Percent(coming[1].quote.value), fill(_("from {day}"), day=coming[0])),
                ]
            )
    if euro := through(Haircut, day).filter(asset=EUR).first():
        rows.append([EUR, Percent(euro.value), euro.date, ", ".join(timelines), None])
    conditions = [
        [code, wording.LABELS[name], wording.shown(name, setting.value)]
        for code in terms
        for name in EU_TERMS
        if (setting := terms[code].setting(name))
    ]
    blocks = [
        Query(form, _("Show")),
        Grid(
            _("Haircuts"),
            [_("Asset"), _("Haircut"), _("Since"), _("Accepted in"), _("Next change")],
            rows,
            _("No haircut has been published yet."),
        ),
        *schedule_pages.grids(day),
        Grid(_("The Board's conditions for securities"), [_("Fund"), _("Decision"), _("Value")], conditions)
        if conditions
        else None,
        trend(Rate, EUR, _("EUR rate"), _("PLN for one EUR")),
        history(Rate, EUR, _("Latest EUR rates"), _("Rate"), lambda value: value),
        history(Haircut, EUR, _("Haircuts on EUR cash"), _("Haircut")),
    ]
    actions = [
        Action(_("New schedule"), url("haircut-schedule")),
        Action(_("Enter a haircut"), url("market-entry", "haircuts")),
        Action(_("Enter a EUR rate"), url("market-entry", "fx")),
    ]
    return show(request, Document(_("Haircuts and rates"), blocks, actions=actions))


def _fields(name: str) -> dict[str, forms.Field]:
    def number(label: Any, **options: Any) -> forms.Field:
        return fields.NumberField(label=label, places=6, units=("%", "PLN", EUR), **options)

    day = {"date": fields.DateField(label=_("Date"), initial=clock.today())}
    match name:
        case "prices":
            bond = forms.ChoiceField(label=_("Instrument"), choices=security_choices())
            return day | {
                "isin": bond,
                "price_percent": number(_("Price, in percent of the nominal")),
                "accrued_interest": number(_("Accrued interest for one bond"), required=False),
            }
        case "haircuts":
            return day | {
                "asset": forms.ChoiceField(label=_("Asset"), choices=[(EUR, EUR), *security_choices()]),
                "haircut_percent": number(_("Haircut, in percent")),
            }
        case "index-ratios":
            bond = forms.ChoiceField(label=_("Instrument"), choices=security_choices())
            return day | {"isin": bond, "ratio": number(_("Index ratio"))}
        case "coupons":
            return {
                "isin": forms.ChoiceField(label=_("Instrument"), choices=security_choices()),
                "period_start": fields.DateField(label=_("First day")),
                "period_end": fields.DateField(label=_("Ends on"), help_text=_("The first day of the next period.")),
                "rate_percent": number(_("Coupon, in percent a year")),
                "record_date": fields.DateField(label=_("Record date"), required=False),
                "payment_date": fields.DateField(label=_("Payment date"), required=False),
            }
        case "fx":
            return day | {
                "currency": forms.ChoiceField(label=_("Currency"), choices=[(EUR, EUR)]),
                "rate": number(_("PLN for one EUR")),
            }
        case "instruments":
            dates = {
                "record_date": _("Record date"),
                "accepted_from": _("Accepted from"),
                "accepted_to": _("Accepted to"),
            }
            return {
                "isin": fields.TextField(label=_("ISIN")),
                "name": fields.TextField(label=_("Name")),
                "issuer_country": fields.TextField(label=_("Issuer"), initial="PL"),
                "currency": forms.ChoiceField(label=_("Currency"), choices=CURRENCIES),
                "nominal": number(_("Nominal")),
                "maturity": fields.DateField(label=_("Maturity")),
                **{key: fields.DateField(label=label, required=False) for key, label in dates.items()},
                "coupon_percent": number(
                    _("Coupon, in percent a year"),
                    required=False,
                    help_text=_("0 for a zero-coupon bond. Empty for a floating one."),
                ),
                "coupons_a_year": fields.NumberField(
                    label=_("Coupons a year"), places=0, low=1, high=12, units=(), required=False
                ),
            }
    raise Http404


def enter(request: HttpRequest, name: str) -> HttpResponse:
    """What is typed becomes a file of one row, so it meets the same checks and leaves the same record."""
    form, kind, user = form_of(**_fields(name)), kinds.named(name), user_of(request)
    known = (
        Instrument.objects.filter(isin=request.GET.get("isin", "").replace("\0", "")).values().first()
        if name == "instruments"
        else None
    )

    def receive(data: Data) -> Load:
        return typed_file(kind, list(data), [list(data.values())], by=user)

    def send(data: Data) -> Request:
        what = next(data[key] for key in ("isin", "asset", "currency") if key in data)
        title = phrase(gettext_noop("{kind}, typed in: {what}"), kind=kind.label, what=what)
        return uploads.send_for_approval(receive(data), by=user, title=title)

    def add(data: Data) -> Load | Request:
        """A new instrument changes nothing for anybody."""
        if Instrument.objects.filter(isin=data["isin"].upper().replace(" ", "")).exists():
            return send(data)
        uploads.commit(load_id=(load := receive(data)).pk, by=user)
        return load

    def checked(data: Data) -> list[Block | None]:
        with rehearsal():
            return list(findings(receive(data)))

    if name == "instruments" and not known:
        return ask(request, kind.label, form, add, button=_("Save"), back=url("instruments"), preview=checked)
    return propose(
        request,
        kind.label,
        form,
        send,
        back=url("instruments"),
        initial=dict(known) if known else None,
        preview=foreseen(send),
    )


def reconcile(request: HttpRequest) -> HttpResponse:
    latest = DepositoryBalance.objects.aggregate(day=Max("date"))["day"]
    form, asked = chosen(request, day=(fields.DateField(label=_("On the day")), latest or clock.today()))
    loaded = DepositoryBalance.objects.filter(date=asked["day"]).exists()
    found = depository.compare(asked["day"]) if loaded else []
    rows = [
        [
            asset_link(each.isin),
            each.fund or _("All"),
            each.depository,
            each.register,
            Badge(each.difference, "bad") if each.difference else 0,
        ]
        for each in found
    ]
    breaks = sum(bool(each.difference) for each in found)
    blocks = [
        Query(form, _("Show")),
        Message(counted("{count} break.", "{count} breaks.", count=breaks), "bad" if breaks else "good")
        if loaded
        else None,
        Grid(
            _("Securities at the day's end"),
            [_("ISIN"), _("Fund"), _("Depository"), _("Register"), _("Difference")],
            rows,
            _("Load the depository's balances for this day."),
        ),
    ]
    return show(
        request,
        Document(
            _("Depository reconciliation"),
            blocks,
            actions=[Action(_("Load balances"), url("upload", kind="depository"), True)],
        ),
    )
