"""One search for everything that the user may see."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import access
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake.columns import Column, clean, fold
from backoffice.intake.numbers import parse_number
from backoffice.models import Role, User
from backoffice.ui.blocks import Document, Grid
from backoffice.ui.cells import Link, url
from backoffice.ui.page import show
from collateral.models import Instrument
from contributions.models import BankEntry, Batch, Instruction, Obligation, Payment
from contributions.pages.member_money import open_items
from contributions.position.dues import Dues
from contributions.references import reference, references_in
from funds.models import Fund, Resolution
from participants import scope
from participants.models import Member
from rulebook.money import total
from waterfall.models import Transfer

_EACH = 20
"""Of one kind."""
_SUGGESTED = 8


@dataclass(frozen=True)
class _Hit:
    kind: str
    name: str
    url: str
    about: str = ""


def _has(wanted: str, *texts: str) -> bool:
    """Every word, without regard to case, accents and punctuation."""
    words, within = [word for word in map(fold, wanted.split()) if word], " ".join(map(fold, texts))
    return bool(words) and all(word in within for word in words)


def _amounts(wanted: str) -> list[Decimal]:
    try:
        amount = parse_number(wanted, Column("", "number", places=2, low=-(10**13), high=10**13, units=("PLN", "EUR")))
    except Refusal:
        return []
    return [amount, -amount] if amount else []


def _named(user: User, wanted: str) -> Iterator[_Hit]:
    """These tables are small, and are searched in Python."""
    for member in scope.visible(user, Member.objects.prefetch_related("codes")):
        codes = [each.code for each in member.codes.all()]
        by_lei = len(wanted) > 5 and _has(wanted, member.lei)
        if by_lei or _has(wanted, member.name, *codes):
            yield _Hit(_("Member"), member.name, member.get_absolute_url(), " · ".join([*codes, member.lei]))
    staff = user.role in access.STAFF
    for bond in Instrument.objects.all():
        if _has(wanted, bond.name) or (len(wanted) > 4 and _has(wanted, bond.isin)):
            yield _Hit(_("Instrument"), bond.name, bond.get_absolute_url() if staff else url("haircuts"), bond.isin)
    if staff:
        for fund in Fund.objects.all():
            if _has(wanted, fund.code, str(fund.title)):
                yield _Hit(_("Fund"), str(fund.title), fund.get_absolute_url(), fund.code)
        for resolution in Resolution.objects.order_by("-id"):
            if _has(wanted, resolution.number, resolution.title):
                yield _Hit(_("Resolution"), resolution.number, resolution.get_absolute_url(), resolution.title)


def _told(user: User, wanted: str) -> Iterator[_Hit]:
    """A member knows a resolution by its notices, and an amount also by the sums on its first page."""
    if user.role != Role.MEMBER:
        return
    member = scope.member_of(user)
    if Resolution.objects.filter(number__iexact=wanted).exists():
        about = member.notices.filter(Q(key__startswith="resolution ") | Q(key__startswith="decision "))
        for each in about.order_by("-id"):
            if wanted.upper() in re.split(r"[.,)]*(?:\s|$)", str(each).upper()):
                yield _Hit(_("Notice"), str(each)[:120], url("notices"), fill("{time}", time=each.created))
    if amounts := _amounts(wanted):
        owed = [due.owed for _each, due in open_items(member.pk, Dues(member=member.pk))]
        for way in ([each for each in owed if each > 0], [each for each in owed if each < 0]):
            if len(way) > 1 and total(way) in amounts:
                yield _Hit(_("Total"), wanted, url("home"))


def _references(wanted: str) -> list[str]:
    """Whole ones, or one without its RF and check digits."""
    body = re.fullmatch(r"([BCPRT])([0-9]{8})", wanted.upper())
    return [reference(body[1], int(body[2]))] if body else references_in(wanted)


def _about(who: object, amount: Money, when: object) -> str:
    return fill("{who} · {amount} · {when}", who=who, amount=abs(amount), when=when)


def _money(user: User, wanted: str) -> Iterator[_Hit]:
    references, amounts = _references(wanted), _amounts(wanted)
    if not (references or amounts):
        return
    named, staff = Q(reference__in=references) | Q(amount__in=amounts), user.role in access.STAFF
    # A member has no page for a net payment, so its reference leads to what it pays.
    paid = [] if staff else Payment.objects.filter(reference__in=references).values_list("parts__obligation", flat=True)
    obligations = scope.visible(user, Obligation.objects.filter(named | Q(pk__in=list(paid))))
    for each in obligations.select_related("membership__member").order_by("-id")[:_EACH]:
        about = _about(each.membership.member, each.amount, each.due)
        yield _Hit(each.get_kind_display(), each.reference, each.get_absolute_url(), about)
    if not staff:
        return
    for payment in Payment.objects.filter(named).select_related("batch").order_by("-id")[:_EACH]:
        about = _about(payment.holder, payment.amount, payment.batch.date)
        yield _Hit(_("Net payment"), payment.reference, payment.get_absolute_url(), about)
    for batch in Batch.objects.filter(reference__in=references):
        yield _Hit(_("Batch"), batch.reference, batch.get_absolute_url(), fill("{day}", day=batch.date))
    for transfer in Transfer.objects.filter(reference__in=references):
        yield _Hit(transfer.get_kind_display(), transfer.reference, transfer.get_absolute_url())
    for entry in BankEntry.objects.filter(named).order_by("-id")[:_EACH]:
        yield _Hit(_("Bank entry"), str(entry), entry.get_absolute_url(), entry.counterparty_name or entry.text[:70])


def _instructions(user: User, wanted: str) -> Iterator[_Hit]:
    if number := re.fullmatch(r"[A-Za-z]([0-9]{6,9})", wanted):
        for each in scope.visible(user, Instruction.objects.filter(pk=number[1])):
            yield _Hit(_("Instruction"), str(each), each.get_absolute_url(), each.membership.member.name)


def page(request: HttpRequest) -> HttpResponse:
    """Suggests while the user types. A search that finds just one thing opens it."""
    user, wanted = (
        access.user_of(request),
        clean((request.GET.get("q") or request.GET.get("find", "")).replace("\0", "")[:100]),
    )
    hits = [hit for source in (_named, _instructions, _money, _told) for hit in source(user, wanted)] if wanted else []
    if request.headers.get("HX-Request"):
        return HttpResponse(render_to_string("suggestions.html", {"hits": hits[:_SUGGESTED], "wanted": wanted}))
    if len(hits) == 1:
        return redirect(hits[0].url)
    rows = [[hit.kind, Link(hit.name, hit.url), hit.about] for hit in hits]
    hint = _("Type a member's name, code or LEI, an ISIN, a payment's reference, an amount or a resolution.")
    grid = Grid("", [_("Kind"), _("Name"), _("Details")], rows, f"{_('Nothing was found.')} {hint}" if wanted else hint)
    return show(request, Document(_("Search"), [grid], wanted))
