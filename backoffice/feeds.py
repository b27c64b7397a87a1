"""A token that an operator makes becomes a trusted feed only with a second person."""

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.models import Request, Token, User
from backoffice.phrases import phrase
from backoffice.ui.blocks import Message


def _trust(*, token: Token, by: User) -> None:
    if not Token.objects.filter(pk=token.pk, revoked=None, trusted=False).update(trusted=True):
        raise Refusal(_("Nothing would change."))
    audit.record(gettext_noop("API token trusted"), token.user, by=by, token=token.name)


def _describe(token: Token) -> list[Message]:
    return [
        Message(
            _("Files sent with it will change members, prices, haircuts and clearing amounts without a second person."),
            "warn",
        )
    ]


TRUSTING = Approvable(
    "trusted-feed",
    _trust,
    _describe,
    way_back=WayBack(gettext_noop("The token can be revoked."), "token-revoke"),
    foreseen=False,
)


def request_trust(token: Token, *, by: User) -> Request:
    title = phrase(gettext_noop("Trust the token {token} of {user} as a feed"), token=token, user=token.user)
    return TRUSTING.request(title, by=by, key=token.pk, token=token)
