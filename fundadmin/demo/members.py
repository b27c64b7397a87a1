"""The demo's members in each state of their life."""

from datetime import date, timedelta
from decimal import Decimal

from contributions.assets import issuer_calendar, issuer_payments, withdrawals
from contributions.lifecycle import exits, onboarding, suspensions, takeovers
from fundadmin.demo import opening
from fundadmin.demo.cast import BONDS, Firm
from fundadmin.demo.routine import approved, user
from funds import lookup
from participants.models import InstitutionCode, Membership
from rulebook.calendar import Calendar


def membership(fund: str, number: int) -> Membership:
    return Membership.objects.get(fund__code=fund, code=Firm(number).code)


def _join(number: int, fund: str, start: date) -> None:
    firm, by = Firm(number), user("operations")
    member = onboarding.save_entity(None, lei=firm.lei, name=firm.name, country=firm.country, by=by)
    onboarding.add_code(member, code=firm.code, by=by)
    opening.open_accounts(member)
    activity = 1 if fund == "CLEARING" else None
    onboarding.join(
        InstitutionCode.objects.get(code=firm.code), fund=lookup.fund_named(fund), start=start, activity=activity, by=by
    )


def join(day: date) -> None:
    _join(28, "CLEARING", Calendar().shift(day, 4))


def apply(day: date) -> None:
    """One waits for its first contribution, one is called off, and a further code needs none and is about to start."""
    start, by = Calendar().shift(day, 6), user("operations")
    _join(29, "OTC", start)
    _join(30, "LENDING", start)
    onboarding.call_off(membership("LENDING", 30), by=by)
    onboarding.add_code(membership("LENDING", 3).member, code="0953", by=by)
    onboarding.join(InstitutionCode.objects.get(code="0953"), fund=lookup.fund_named("LENDING"), start=start, by=by)


def leave(day: date) -> None:
    exits.give_notice(membership("CLEARING", 27), last_day=day, by=user("operations"))
    exits.give_notice(membership("CLEARING", 25), last_day=day, by=user("operations"))  # Its refund is left to make.
    exits.give_notice(membership("OTC", 23), last_day=day + timedelta(days=45), by=user("operations"))


def refund(day: date) -> None:
    approved(
        exits.request_refund(
            membership("CLEARING", 27), met=day, account="Invented account 0927", by=user("operations")
        )
    )


def suspend(day: date) -> None:
    suspensions.suspend(
        membership("CLEARING", 22), day=day, reason="Invented: its licence is under review.", by=user("operations")
    )


def take_over(day: date) -> None:
    acquirer = InstitutionCode.objects.get(code=Firm(20).code)
    approved(takeovers.request(membership("CLEARING", 26), acquirer, [], by=user("operations")))


def coupon(day: date) -> None:
    issuer_calendar.prepare_due()
    for request in issuer_payments.COUPON.pending():
        approved(request)


def withdraw(day: date) -> None:
    withdrawals.instruct(
        membership("CLEARING", 1),
        asset=BONDS[4].isin,
        quantity=Decimal(5000),
        account="Invented account 0901",
        by=user("member"),
    )
