"""Holdings at any moment, and the journal behind them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import django_filters
from django.db.models import Q, QuerySet, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.models import AuditEvent
from backoffice.phrases import say
from backoffice.ui import exports, fields, lists
from backoffice.ui.blocks import Block, Document, Facts, Grid, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import chosen
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from collateral import beancount
from collateral.market import Quotes
from collateral.models import Account, Entry, Event, Instrument, Posting, Total, quantity_of
from collateral.shortfalls import HOLDING_ACCOUNTS
from funds import lookup
from funds.lookup import fund_choices
from funds.models import Fund
from participants import scope
from rulebook.calendar import day_of
from rulebook.money import rounded
from rulebook.valuation import CASH, market_value

origins: list[Callable[[Entry], Iterable[Block]]] = []
"""What the apps above know of where an entry came from and what it settled, for its page."""

_OWN_KEY = re.compile(r"[a-z-]+:.+")


def entry_link(entry: Entry) -> Link:
    return link(entry, entry.name)


def logged_name(event: AuditEvent) -> str:
    """The audit log stores an entry's reference, which is its key unless people gave one."""
    key, kind = event.object_text, event.after.get("event")
    given = kind == Event.MOVEMENT and not key.startswith("reversal:")
    if given or kind not in Event.values or not _OWN_KEY.fullmatch(key):
        return key
    return Entry(pk=int(event.object_id), key=key, event=kind).name


def asset_link(asset: str) -> Any:
    return asset if asset in CASH else Link(asset, url("instrument", asset))


class MomentFilter(django_filters.Filter):
    field_class = fields.MomentField


class Holdings(ListPage):
    title = _("Holdings")
    subtitle = _("What the register holds for each institution code, now or at any past moment.")
    empty = _("The register is empty. Upload the opening balances as movements.")
    actions = [(_("Depository reconciliation"), "depository")]
    columns = [
        Col(_("Fund"), "fund__code"),
        Col(_("Code"), "membership__code", lambda row: Link(row.membership__code, url("membership", row.membership))),
        Col(_("Member"), "membership__member__name"),
        Col(_("Account"), "account", lambda row: Account(row.account).label),
        Col(_("Asset"), "asset", lambda row: asset_link(row.asset)),
        Col(
            _("Quantity"),
            "held",
            lambda row: Link(
                quantity_of(row.asset, row.held),
                url("register", code=row.membership__code, fund=row.fund__code, asset=row.asset),
            ),
        ),
    ]
    filters = {
        "q": lists.search("membership__code", "membership__member__name", "asset"),
        "fund": lists.choice("fund__code", _("Fund"), fund_choices),
        "at": MomentFilter("time", "lte", label=_("As at")),
    }
    tie_break = ("membership", "account", "asset")

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponse:
        _form, asked = chosen(request, at=(fields.MomentField(), clock.now()))
        names = dict(Instrument.objects.values_list("isin", "name"))
        quotes, timelines = Quotes(day_of(asked["at"]), names), lookup.timelines(list(Fund.objects.all()))
        markets = {fund.code: quotes.market(names, timeline) for fund, timeline in timelines.items()}

        def worth(row: Any) -> Money | None:
            exact = market_value(row.asset, row.held, markets[row.fund__code])
            return None if exact is None else pln(rounded(exact))

        named = Col(_("Name"), "", lambda row: names.get(row.asset))
        self.columns = [*Holdings.columns, named, Col(_("Market value"), "", worth)]
        return super().get(request, **kwargs)

    def rows(self) -> QuerySet[Any]:
        keys = ("fund__code", "membership__code", "membership", "membership__member__name", "account", "asset")
        source: Any = Posting if self.request.GET.get("at", "").strip() else Total
        held = source.objects.filter(account__in=HOLDING_ACCOUNTS).values(*keys).annotate(held=Sum("quantity"))
        return held.exclude(held=0).order_by(*keys).values_list(*keys, "held", named=True)


def _event(posting: Posting) -> Any:
    label = Event(posting.entry.event).label
    return Badge(fill(_("{event}, flagged"), event=label), "warn") if posting.entry.flag else label


def _matching(postings: QuerySet[Posting], _name: str, wanted: str) -> QuerySet[Posting]:
    """Only a bank entry's note is searched, since any other may speak of another member."""
    found = Q(entry__key__icontains=wanted) | Q(membership__member__name__icontains=wanted)
    found |= Q(entry__key__startswith="bank:", entry__memo__icontains=wanted)
    if re.fullmatch("[0-9]{1,15}", wanted):
        found |= Q(entry=int(wanted))
    return postings.filter(found)


class Register(ListPage):
    title = _("Register")
    subtitle = _(
        "Every movement on members' accounts. Nothing here is ever changed; a mistake is mended by a reversal."
    )
    empty = _("Nothing has been booked yet.")
    actions = [(_("Manual posting"), "posting"), (_("Export for beancount"), "journal")]
    columns = [
        Col(_("Time"), "time", lambda each: each.entry.happened),
        Col(_("Reference"), "entry__key", lambda each: entry_link(each.entry)),
        Col(_("Event"), "entry__event", _event),
        Col(_("Fund"), "fund__code"),
        Col(
            _("Code"),
            "membership__code",
            lambda each: link(each.membership, each.membership.code) if each.membership else "",
        ),
        Col(_("Account"), "account", lambda each: Account(each.account).label),
        Col(_("Asset"), "asset", lambda each: asset_link(each.asset)),
        Col(_("Quantity"), "quantity", lambda each: each.amount),
    ]
    filters = {
        "q": django_filters.CharFilter(label=_("Search"), method=_matching),
        "fund": lists.choice("fund__code", _("Fund"), fund_choices),
        "code": lists.exact("membership__code", _("Code")),
        "asset": lists.exact("asset", _("Asset")),
        "event": lists.choice("entry__event", _("Event"), Event.choices),
        **lists.period("time__date"),
    }

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponse:
        if request.GET.get("export") in exports.FORMS:  # Other systems match a download by its times and references.
            time, reference, *others = self.columns
            stored = replace(reference, value=lambda each: each.entry.reference)
            self.columns = [replace(time, value=None), stored, *others]
        return super().get(request, **kwargs)

    def rows(self) -> QuerySet[Posting]:
        postings = Posting.objects.exclude(account__in=(Account.BANK, Account.DEPOSITORY))
        return (
            scope.visible(user_of(self.request), postings).select_related("entry", "fund", "membership").order_by("-id")
        )


def entry(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Entry, pk=pk)
    reversal = Entry.objects.filter(reverses=found).first()
    facts = [
        (_("Happened"), found.happened),
        (_("Number"), str(found.pk)),
        (_("Recorded"), Noted(found.recorded, found.user)),
        *([(_("Note"), found.memo)] if found.memo else []),
        *([(_("Reverses"), entry_link(found.reverses))] if found.reverses else []),
        *([(_("Reversed by"), entry_link(reversal))] if reversal else []),
    ]
    legs = [
        [
            each.fund,
            each.get_account_display(),
            each.membership and link(each.membership, each.membership.code),
            asset_link(each.asset),
            each.amount,
        ]
        for each in found.postings.select_related("fund", "membership").order_by("id")
    ]
    blocks = [
        Message(fill(_("Booked and flagged: {cause}"), cause=say(found.flag)), "warn") if found.flag else None,
        Facts(_("Entry"), facts, half=True),
        *(block for origin in origins for block in origin(found)),
        Grid(
            _("Postings"),
            [_("Fund"), _("Account"), _("Code"), _("Asset"), _("Quantity")],
            legs,
            intro=_(
                "Claims on the fund are positive and the places that hold its assets negative, so each asset adds up to zero."
            ),
        ),
    ]
    actions = (
        [Action(_("Reverse"), url("reversal", pk))]
        if not reversal and not found.key.startswith("reversal:") and found.event != Event.UNDOING
        else []
    )
    trail, event = [Link(_("Register"), url("register"))], found.get_event_display()
    return show(
        request,
        Document(found.name, blocks, "" if found.name.startswith(event) else event, actions, trail, subjects=[found]),
    )


def journal(request: HttpRequest) -> HttpResponse:
    return exports.download("".join(f"{line}\n" for line in beancount.lines()).encode(), "register.beancount")
