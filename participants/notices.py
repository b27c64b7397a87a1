"""Telling members. The notice stands in the portal; the e-mail only points to it, except for a reminder."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum

from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_noop

from backoffice import clock, outbox
from backoffice.phrases import Phrase, phrase
from funds import lookup
from funds.models import Decision, Fund, Resolution
from participants.models import Member, MemberUser, Notice
from rulebook.parameters import PARAMETERS

ANNOUNCED = {
    "window_days": gettext_noop("{fund}: from {day} the window is {value} clearing days (resolution {number})."),
    "multiplier": gettext_noop("{fund}: from {day} the multiplier is {value} (resolution {number})."),
    "minimum_contribution": gettext_noop(
        "{fund}: from {day} the minimum contribution is PLN {value} (resolution {number})."
    ),
    "rulebook": gettext_noop("{fund}: from {day} the rulebook {value} applies (resolution {number})."),
    "updates_suspended": gettext_noop("{fund}: from {day} updates are suspended (resolution {number})."),
    "payouts_suspended": gettext_noop("{fund}: from {day} payouts and coupons are suspended (resolution {number})."),
}
WITHDRAWN = gettext_noop("{fund}: from {day} an earlier decision no longer applies (resolution {number}).")
RESUMED = {
    "updates_suspended": gettext_noop("{fund}: from {day} updates resume (resolution {number})."),
    "payouts_suspended": gettext_noop("{fund}: from {day} payouts and coupons resume (resolution {number})."),
}


class Topic(StrEnum):
    """The subject of the e-mail that points to a notice. It names no amount, since it leaves KDPW_CCP."""

    GENERAL = gettext_noop("You have a notice from KDPW_CCP")
    ACCESS = gettext_noop("Your accounts or users at KDPW_CCP have changed")
    COLLATERAL = gettext_noop("About your collateral at KDPW_CCP")
    CORRECTION = gettext_noop("KDPW_CCP has corrected your account")
    DEFAULT = gettext_noop("A default concerns one of your guarantee funds")
    FORECAST = gettext_noop("A large call is forecast for one of your guarantee funds")
    INSTRUCTION = gettext_noop("About your deposit or withdrawal")
    MEMBERSHIP = gettext_noop("About your membership of a guarantee fund")
    PAYMENT = gettext_noop("A payment between you and KDPW_CCP has changed")
    REPORT = gettext_noop("A guarantee fund's report is ready")
    RESOLUTION = gettext_noop("A resolution of KDPW_CCP's Board changes your terms")
    SWAP = gettext_noop("About swapping your collateral for cash in a default")


def mail(addresses: Mapping[int, str], key: str, subject: Phrase) -> None:
    """Writes to each member's users, by member id, with the address of the page to open."""
    body = phrase(gettext_noop("{subject}. Sign in to read it:"), subject=subject)
    users = MemberUser.objects.filter(member__in=addresses, user__is_active=True).select_related("user")
    outbox.queue(outbox.compose(each.user, key, subject, body, addresses[each.member_id]) for each in users)


def send(members: Iterable[Member], key: str, text: Phrase, url: str = "", *, topic: Topic = Topic.GENERAL) -> None:
    """A member gets one notice for each key, however often it is sent."""
    ids = {member.pk for member in members}
    ids -= set(Notice.objects.filter(key=key, member__in=ids).values_list("member", flat=True))
    if ids:
        Notice.objects.bulk_create(Notice(member_id=pk, key=key, text=text, url=url) for pk in sorted(ids))
        mail(dict.fromkeys(ids, url or reverse("notices")), f"notice {key}", phrase(topic.value))


def send_in_full(member: Member, key: str, subject: Phrase, text: Phrase, url: str) -> None:
    """The e-mail repeats the notice, for what must be acted on without signing in."""
    Notice.objects.get_or_create(member=member, key=key, defaults={"text": text, "url": url})
    users = member.users.filter(user__is_active=True).select_related("user")
    outbox.queue(outbox.compose(each.user, f"notice {key}", subject, text, url) for each in users)


def tell(members: Iterable[Member], text: Phrase, url: str = "", *, topic: Topic = Topic.GENERAL) -> None:
    """For what may be done, undone and done again, and must be told each time."""
    send(members, uuid.uuid4().hex, text, url, topic=topic)


def members_of(fund: Fund) -> Iterable[Member]:
    staying = Q(end_date=None) | Q(end_date__gte=clock.today())
    return Member.objects.filter(memberships__in=fund.memberships.filter(staying, defaulted_on=None)).distinct()


def _announcement(resolution: Resolution, each: Decision) -> Phrase:
    """A revocation tells members what applies from then on."""
    parameter, stored = PARAMETERS[each.parameter], each.value
    if each.revokes:
        setting = lookup.timeline(each.fund).terms(each.valid_from).setting(each.parameter)
        stored = setting.value if setting else "no"
    values = {"fund": each.fund, "day": each.valid_from, "number": resolution.number}
    if stored == "no":
        return phrase(RESUMED.get(each.parameter, WITHDRAWN), **values)
    text = phrase(ANNOUNCED[each.parameter], value=parameter.read(stored), **values)
    return (
        phrase(gettext_noop("{text} This lasts through {day}."), text=text, day=each.valid_to)
        if each.valid_to
        else text
    )


def announce(resolution: Resolution, decisions: Sequence[Decision]) -> None:
    for each in decisions:
        if each.parameter in ANNOUNCED and (each.valid_to is None or each.valid_to >= clock.today()):
            send(members_of(each.fund), f"decision {each.pk}", _announcement(resolution, each), topic=Topic.RESOLUTION)
