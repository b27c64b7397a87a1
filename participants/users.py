"""Inviting, changing and deactivating users."""

import uuid

from allauth.account.forms import default_token_generator
from allauth.account.models import EmailAddress
from allauth.account.utils import user_pk_to_url_str
from allauth.mfa.models import Authenticator
from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, outbox, tokens
from backoffice.errors import Refusal
from backoffice.models import Role, User
from backoffice.phrases import phrase
from participants import notices
from participants.models import Member, MemberUser

ANNOUNCED = gettext_noop("User announced")
_DECIDING = (Role.OPERATIONS, Role.BOARD)


def password_link(user: User) -> str:
    """Works once, for three days."""
    return reverse(
        "account_reset_password_from_key", args=[user_pk_to_url_str(user), default_token_generator.make_token(user)]
    )


def _check_read_only(role: str, read_only: bool) -> None:
    if read_only and role != Role.MEMBER:
        raise Refusal(_("Only a member's user can be limited to reading. For staff, that is the role Auditor."))


def _announce(user: User, by: User | None) -> None:
    """Whoever can now request or approve is made known to those who already can."""
    if not user.is_active or user.read_only or user.role not in (*_DECIDING, Role.MEMBER):
        return
    values = {"name": user.name, "email": user.email, "role": Role(user.role).label, "by": by or "–"}
    if user.role == Role.MEMBER:
        message = gettext_noop(
            "{name}, {email}, can now give instructions for you. If you did not ask for this, tell KDPW_CCP at once."
        )
        notices.tell([user.at_member.member], phrase(message, **values), topic=notices.Topic.ACCESS)
        return
    audit.record(ANNOUNCED, user, by=by, role=user.role)
    subject, key = phrase(gettext_noop("A new user can request and approve")), uuid.uuid4().hex
    body = phrase(
        gettext_noop("{by} gave {name}, {email}, the role {role}. If you do not know this person, raise it at once."),
        **values,
    )
    for role in _DECIDING:
        outbox.tell_role(role, key, subject, body, reverse("home"), but=user)


def colleagues(user: User) -> QuerySet[User]:
    return User.objects.filter(at_member__member__users__user=user)


@transaction.atomic
def create(
    *,
    email: str,
    name: str,
    role: str,
    member: Member | None = None,
    language: str = "en",
    read_only: bool = False,
    by: User | None,
) -> User:
    if (role == Role.MEMBER) != (member is not None):
        raise Refusal(_("A member's user needs a member, and no other role can have one."))
    _check_read_only(role, read_only)
    if User.objects.filter(email=email.lower()).exists():
        raise Refusal(_("There is already a user with the address {email}."), email=email)
    user = User(email=email.lower(), name=name, role=role, language=language, read_only=read_only)
    user.set_unusable_password()
    user.save()
    EmailAddress.objects.create(user=user, email=user.email, primary=True, verified=True)
    if member:
        MemberUser.objects.create(user=user, member=member)
    audit.record(
        gettext_noop("User invited"), user, by=by, email=user.email, role=role, member=member, read_only=read_only
    )
    _announce(user, by)
    return user


@transaction.atomic
def send_password_link(user: User, *, by: User) -> None:
    """It goes to the user's own address, so an administrator never sees it."""
    if not user.is_active:
        raise Refusal(_("This user is deactivated. Let them sign in again first."))
    subject = phrase(gettext_noop("Your access to KDPW_CCP's guarantee funds"))
    body = phrase(gettext_noop("Set your password with this link. It works once, for three days."))
    outbox.queue([outbox.compose(user, uuid.uuid4().hex, subject, body, password_link(user))])
    audit.record(gettext_noop("Password link sent"), user, by=by)


def _not_self(user: User, by: User) -> None:
    if user == by:
        raise Refusal(_("Another administrator must make this change to your own account."))


@transaction.atomic
def change(user: User, *, name: str, role: str, is_active: bool, by: User, read_only: bool | None = None) -> None:
    read_only = user.read_only if read_only is None else read_only
    if (role, is_active) != (user.role, user.is_active):
        _not_self(user, by)
    if (role == Role.MEMBER) != (user.role == Role.MEMBER):
        raise Refusal(_("A member's user cannot become staff, nor the other way round. Invite a new user."))
    _check_read_only(role, read_only)
    rights = (user.role, user.is_active, user.read_only)
    if is_active != user.is_active:  # On coming back too, since one deactivated in format 1 still has its tokens.
        for token in user.tokens.filter(revoked=None):
            tokens.revoke(token, by=by)
    audit.change(
        gettext_noop("User changed"), user, by=by, name=name, role=role, is_active=is_active, read_only=read_only
    )
    if rights != (role, is_active, read_only):
        _announce(user, by)


@transaction.atomic
def reset_second_factor(user: User, *, by: User) -> None:
    _not_self(user, by)
    Authenticator.objects.filter(user=user).delete()
    audit.record(gettext_noop("Second factor removed"), user, by=by)
