"""E-mail, queued with the event that causes it and retried until it is sent."""

import smtplib
from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.core.mail import send_mail
from django.db import transaction
from django.utils import translation

from backoffice import broker, clock
from backoffice.models import Email, User
from backoffice.phrases import Phrase, say

LONGEST_PAUSE = timedelta(hours=1)
_LONGEST_SUBJECT = 200


def compose(user: User, key: str, subject: Phrase, body: Phrase, url: str) -> Email:
    """Its first line says what it is about: the subject, unless the body opens with that."""
    with translation.override(user.language):
        about, text = " ".join(say(subject).split()), say(body)
    opening = "" if " ".join(text.split()).startswith(about) else f"{about}\n\n"
    short = about if len(about) <= _LONGEST_SUBJECT else f"{about[: _LONGEST_SUBJECT - 1]}…"
    return Email(key=key, to=user.email, subject=short, body=f"{opening}{text}\n\n{settings.SITE_URL}{url}\n")


def queue(emails: Iterable[Email]) -> None:
    """An address gets one message for each key, however often it is queued."""
    if Email.objects.bulk_create(list(emails), ignore_conflicts=True):
        broker.nudge("fundadmin.send_mail")


def tell_role(role: str, key: str, subject: Phrase, body: Phrase, url: str, *, but: User | None = None) -> None:
    told = Email.objects.filter(key=key).values("to")
    users = User.objects.filter(role=role, is_active=True).exclude(email__in=told)
    queue(compose(user, key, subject, body, url) for user in users if user != but)


def has_told(key: str) -> bool:
    return Email.objects.filter(key=key).exists()


def send_due() -> None:
    """Stops when the server fails, and the next tick tries the rest. A refused address holds up nobody."""
    while _send_next():
        pass


@transaction.atomic
def _send_next() -> bool:
    due = Email.objects.filter(sent=None, next_attempt__lte=clock.now()).order_by("next_attempt", "id")
    email = due.select_for_update(skip_locked=True).first()
    if email is None:
        return False
    email.attempts += 1
    carry_on = True
    try:
        send_mail(email.subject, email.body, None, [email.to])
    except (OSError, ValueError) as error:
        email.error = str(error)
        email.next_attempt = clock.now() + min(timedelta(minutes=email.attempts**2), LONGEST_PAUSE)
        carry_on = isinstance(error, smtplib.SMTPRecipientsRefused | ValueError)
    else:
        email.sent, email.error = clock.now(), ""
    email.save()
    return carry_on
