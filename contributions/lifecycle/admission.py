"""A new member in one request: its entity, code, PLN account and every fund that it joins."""

from datetime import date

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from contributions.lifecycle import onboarding
from contributions.lifecycle.changes import far_days
from funds import lookup
from participants import bank_accounts
from participants.models import Member
from rulebook.valuation import PLN


def _admit(
    *,
    lei: str,
    name: str,
    country: str,
    settlement_agent: str,
    collateral_agent: str,
    code: str,
    funds: list[str],
    start: date,
    activity: int | None,
    iban: str,
    by: User,
    **account: str | date | None,
) -> Member:
    agents = {"settlement_agent": settlement_agent, "collateral_agent": collateral_agent}
    member = onboarding.save_entity(None, lei=lei, name=name, country=country, by=by, **agents)
    onboarding.add_code(member, code=code, by=by)
    bank_accounts.register(
        member=member, currency=PLN, iban=iban, country=country if account["town"] else "", by=by, **account
    )
    for fund in map(lookup.fund_named, funds):
        timeline = lookup.timeline(fund)
        by_activity = timeline.book(max(start, timeline.starts)).separate_contributions
        onboarding.join(member.codes.get(), fund=fund, start=start, activity=activity if by_activity else None, by=by)
    return member


ADMISSION = Approvable(
    "admission",
    _admit,
    doubts=far_days,
    way_back=WayBack(gettext_noop("The start can be called off until a run has covered it."), "membership-call-off"),
)


def request(*, lei: str, name: str, funds: list[str], mandate_signed: date | None, by: User, **rest: object) -> Request:
    if mandate_signed and mandate_signed > clock.today():
        raise Refusal(_("A mandate cannot be signed on a day still to come."))
    title = phrase(
        gettext_noop("{member} joins {fund} as {code}"), member=name, fund=", ".join(funds), code=rest["code"]
    )
    values = {"lei": lei, "name": name, "funds": funds, "mandate_signed": mandate_signed, **rest}
    return ADMISSION.request(title, by=by, key=lei, **values)  # type: ignore[arg-type]
