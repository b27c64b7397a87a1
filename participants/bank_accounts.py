"""Bank accounts. A second person approves every change."""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from backoffice.ui.blocks import Block, Facts
from participants import notices
from participants.models import BankAccount, Member
from rulebook.valuation import PLN

HOUSE = "KDPW_CCP"
after_change: list[Callable[[], None]] = []


def current(member: Member | None, currency: str) -> BankAccount | None:
    return BankAccount.objects.filter(member=member, currency=currency, replaced=False).first()


def register(*, member: Member | None, currency: str, iban: str, by: User | None, **details: str | date | None) -> Any:
    house = BankAccount.objects.filter(member=None, iban=iban)
    if house.exists() and (member or not house.filter(currency=currency).exists()):
        raise Refusal(_("This is already one of KDPW_CCP's own accounts."))
    old = current(member, currency)
    BankAccount.objects.filter(member=member, currency=currency, replaced=False).update(replaced=True)
    new = BankAccount.objects.create(member=member, currency=currency, iban=iban, **details)
    audit.record(
        gettext_noop("Bank account registered"),
        member or new,
        by=by,
        before={name: getattr(old, name) for name in ("iban", *details)} if old else None,
        currency=currency,
        iban=iban,
        **details,
    )
    if member and old:
        text = phrase(gettext_noop("Your {currency} account is now {account}."), currency=currency, account=new)
        notices.send([member], f"account {new.pk}", text, topic=notices.Topic.ACCESS)
    for react in after_change:
        react()
    return member or reverse("bank-accounts")


def _describe(
    *,
    member: Member | None,
    currency: str,
    iban: str,
    bic: str,
    agent: str,
    mandate: str,
    mandate_signed: date | None = None,
    town: str = "",
    country: str = "",
) -> list[Block]:
    rows: list[tuple[Any, Any]] = [
        (_("Holder"), member or HOUSE),
        (_("Currency"), currency),
        (_("Account now"), current(member, currency) or "–"),
        (_("BIC"), bic or "–"),
        (_("Payment agent"), agent or "–"),
        (_("Mandate") if member else _("Creditor identifier"), mandate or "–"),
        *([(_("Mandate signed on"), mandate_signed or "–")] if member else []),
        (_("Town and country"), ", ".join(filter(None, (town, country))) or "–"),
    ]
    return [Facts(_("Bank account"), rows, result=(_("New account"), BankAccount(iban=iban)))]


CHANGE = Approvable(
    "bank-account", register, _describe, way_back=WayBack(gettext_noop("Register the right account."), "bank-account")
)


def _fits_sepa(member: Member | None, mandate: str) -> bool:
    allowed = "[A-Za-z0-9+?/:().,'-]"
    return bool(re.fullmatch(f"({allowed}| )+" if member else f"[A-Z]{{2}}[0-9]{{2}}{allowed}{{4,}}", mandate))


def request_change(
    *,
    member: Member | None,
    currency: str,
    iban: str,
    bic: str = "",
    agent: str = "",
    mandate: str = "",
    mandate_signed: date | None = None,
    town: str = "",
    country: str = "",
    by: User,
) -> Request:
    if mandate_signed and mandate_signed > clock.today():
        raise Refusal(_("A mandate cannot be signed on a day still to come."))
    if currency != PLN and mandate and not _fits_sepa(member, mandate):
        cause = _("SEPA allows only Latin letters, digits and + ? / - : ( ) . , ' in a mandate.")
        raise Refusal(cause if member else _("That is not a SEPA creditor identifier."))
    country = country or (member.country if member else "PL") if town else country
    title = phrase(gettext_noop("{currency} account of {holder}"), currency=currency, holder=member or HOUSE)
    key = f"{member.pk if member else 0}:{currency}"
    return CHANGE.request(
        title,
        by=by,
        key=key,
        member=member,
        currency=currency,
        iban=iban,
        bic=bic,
        agent=agent,
        mandate=mandate,
        mandate_signed=mandate_signed,
        town=town,
        country=country,
    )
