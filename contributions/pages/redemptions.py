"""Coming redemptions, and money from issuers."""

from collections.abc import Iterator
from dataclasses import replace

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.models import Request
from backoffice.pages.approvals import foreseen, propose
from backoffice.ui import fields
from backoffice.ui.blocks import Document, Grid, Message
from backoffice.ui.cells import Action, Badge, Noted, link, url
from backoffice.ui.forms import Data, ask, form_of
from backoffice.ui.page import show
from collateral.models import Entry, Event, Instrument
from contributions.assets import issuer_calendar, issuer_payments, redemptions
from contributions.bank import queue
from contributions.pages.choices import reference_field, return_account_field
from contributions.pages.lifecycle import about, membership_of
from rulebook.calendar import Calendar
from rulebook.money import total
from rulebook.valuation import CASH

LOOK_AHEAD = 60


def tasks() -> Iterator[Message]:
    """What the calendar expects and no request covers, and cash that differs from what was passed on."""
    opening = Action(_("Open"), url("redemptions"))
    for payment in issuer_calendar.expected(clock.today()):
        if not payment.awaited() and payment.is_held():
            text = _("The issuer of {isin} was to pay on {day}, and nothing is booked.")
            yield Message(fill(text, isin=payment.instrument.isin, day=payment.day), "warn", action=opening)
    for payment, stored in issuer_calendar.booked_otherwise():
        text = _("{reference} booked {booked} for one {isin}, but its terms give {amount}.")
        facts = {"reference": stored, "isin": payment.instrument.isin, "amount": payment.per_bond}
        yield Message(
            fill(text, booked=Money(stored.per_bond, payment.instrument.currency), **facts), "warn", action=opening
        )
    for instrument, booked in issuer_calendar.unconfirmed().items() if queue.waiting().exists() else ():
        paid, passed = (
            total(each.unmatched.amount for each in issuer_calendar.received(instrument)),
            total(booked.values()),
        )
        if paid and paid != passed:
            text = _("The issuer of {isin} has paid {paid}, but {booked} is booked.")
            amounts = {"paid": Money(paid, instrument.currency), "booked": Money(passed, instrument.currency)}
            yield Message(fill(text, isin=instrument.isin, **amounts), "bad", action=opening)


def _state(payment: issuer_calendar.Expected) -> object:
    if waiting := payment.awaited():
        return link(waiting, _("Awaiting approval"))
    if not payment.firm:
        lacking = _("Waits for the index ratio") if payment.per_bond else _("Waits for its rate")
        return Badge(lacking, "warn" if payment.day <= clock.today() else "plain")
    if payment.day > clock.today():
        return Badge(_("Prepared on its day"))
    filled = payment.values() | {"instrument": payment.instrument.isin}
    return Action(_("Record it"), url(payment.approval.name, **filled), True)


def _calendar() -> Grid:
    rows = [
        [
            payment.day,
            Noted(link(payment.instrument), _("Coupon") if payment.record_date else _("Redemption")),
            payment.record_date or payment.instrument.record_date,
            Money(payment.per_bond, payment.instrument.currency),
            Money(gross, payment.instrument.currency),
            _state(payment),
        ]
        for payment in issuer_calendar.expected(Calendar().shift(clock.today(), LOOK_AHEAD))
        if (gross := payment.gross()) or (not payment.firm and payment.is_held())
    ]
    header = [_("Paid on"), _("Instrument"), _("Record date"), _("For one bond"), _("From the issuer"), _("State")]
    return Grid(_("Expected from issuers"), header, rows, _("Nothing, as far as the bonds' terms are known."))


def _cash(entry: Entry) -> object:
    if hasattr(entry, "reversal"):
        return None
    if confirmed := entry.confirmations.filter(undone=False).first():
        return link(confirmed.bank_entry, _("Agrees with the bank"))
    return Badge(_("On no statement yet"), "warn")


def page(request: HttpRequest) -> HttpResponse:
    rows = []
    for each in sorted(redemptions.maturing(LOOK_AHEAD), key=lambda each: each.stops):
        stopped = each.stops <= clock.today()
        back = [Action(_("Send back"), url("send-back", each.membership.pk, each.instrument.isin))] if stopped else []
        rows.append(
            [
                Noted(link(each.membership), each.membership.member.name),
                link(each.instrument),
                int(each.quantity),
                Badge(each.stops, "bad" if stopped else "plain"),
                back,
            ]
        )
    booked = (
        Entry.objects.filter(event__in=(Event.COUPON, Event.REDEMPTION), reverses=None)
        .select_related("reversal")
        .order_by("-id")[:20]
    )
    blocks = [
        *(replace(each, action=None) for each in tasks()),
        _calendar(),
        Grid(
            _("Bonds near redemption"),
            [_("Contribution"), _("Instrument"), _("Bonds"), _("Worth zero from"), ""],
            rows,
            fill(_("No bond stops counting in the next {days} clearing days."), days=LOOK_AHEAD),
        ),
        Grid(
            _("Latest payments from issuers"),
            [_("Time"), _("Kind"), _("ISIN"), _("Reference"), _("Cash"), ""],
            [
                [
                    each.time,
                    each.get_event_display(),
                    each.memo,
                    link(each),
                    _cash(each),
                    [Badge(_("Undone"))] if hasattr(each, "reversal") else issuer_payments.UNDO.offered(each),
                ]
                for each in booked
            ],
            _("None yet. Record a coupon or a redemption when the issuer pays it."),
        ),
    ]
    actions = [Action(_("Record a redemption"), url("redemption")), Action(_("Record a coupon"), url("coupon"))]
    return show(request, Document(_("Redemptions and coupons"), blocks, actions=actions))


def send_back(request: HttpRequest, pk: int, isin: str) -> HttpResponse:
    membership, instrument = membership_of(request, pk), get_object_or_404(Instrument, isin=isin)
    title = fill(_("Send {isin} back"), isin=instrument.isin)
    return ask(
        request,
        title,
        form_of(account=return_account_field()),
        lambda data: redemptions.send_back(membership, isin=isin, by=user_of(request), **data),
        button=_("Send back"),
        **about(membership),
    )


def _payment(request: HttpRequest, title: str, subtitle: str, **more: forms.Field) -> HttpResponse:
    form = form_of(
        instrument=forms.ModelChoiceField(Instrument.objects.all(), label=_("Instrument")),
        **more,
        per_bond=fields.AmountField(label=_("For one bond"), places=6, units=CASH),
        income=fields.NumberField(
            label=_("Of which income"),
            places=6,
            units=CASH,
            help_text=_("The part on which tax is withheld, where the rulebook says so."),
        ),
        reference=reference_field(),
    )

    def send(data: Data) -> Request:
        return issuer_payments.request(by=user_of(request), **data)

    return propose(
        request,
        title,
        form,
        send,
        back=url("redemptions"),
        subtitle=subtitle,
        preview=foreseen(send),
    )


def coupon(request: HttpRequest) -> HttpResponse:
    subtitle = _(
        "It is passed on today to those who held the bond at the end of the record date, even if they have left."
    )
    return _payment(request, _("Record a coupon"), subtitle, record_date=fields.DateField(label=_("Record date")))


def redemption(request: HttpRequest) -> HttpResponse:
    return _payment(
        request,
        _("Record a redemption"),
        _("Money for redeemed or cancelled bonds that were left in becomes the member's cash contribution."),
    )
