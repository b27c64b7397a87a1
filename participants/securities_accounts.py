"""The accounts to which a member's securities may go. A second person approves each, as for an IBAN."""

from collections.abc import Callable

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.approvals import Approvable
from backoffice.db import digest
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from backoffice.ui.blocks import Block, Facts, Message
from backoffice.ui.cells import link
from backoffice.undoing import Undo
from participants import notices
from participants.models import Member, SecuritiesAccount

after_refusal: list[Callable[[Member, str, User], None]] = []


def same(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def names(member: Member) -> list[str]:
    """The latest first."""
    return list(member.securities_accounts.order_by("-id").values_list("name", flat=True))


def is_registered(member: Member, name: str) -> bool:
    return any(same(name, each) for each in names(member))


def was_removed(member: Member, name: str) -> bool:
    removed = SecuritiesAccount._base_manager.filter(member=member, undone=True)
    return any(same(name, each.name) for each in removed) and not is_registered(member, name)


def register(*, member: Member, name: str, by: User | None) -> Member:
    if not name.strip() or is_registered(member, name):
        raise Refusal(_("This securities account is already registered, or has no name."))
    SecuritiesAccount.objects.create(member=member, name=name)
    audit.record(gettext_noop("Securities account registered"), member, by=by, account=name)
    text = phrase(gettext_noop("Your securities can now be sent to the account {account}."), account=name)
    notices.tell([member], text, member.get_absolute_url(), topic=notices.Topic.ACCESS)
    return member


def _remove(account: SecuritiesAccount, /, *, reason: str, by: User | None) -> None:
    SecuritiesAccount.objects.filter(pk=account.pk).update(undone=True)
    audit.record(gettext_noop("Securities account removed"), account.member, by=by, account=account.name)
    text = phrase(gettext_noop("Your securities can no longer be sent to the account {account}."), account=account)
    notices.tell([account.member], text, account.get_absolute_url(), topic=notices.Topic.ACCESS)


def _describe(*, member: Member, name: str) -> list[Block]:
    rows = [(_("Holder"), link(member)), (_("Registered now"), ", ".join(names(member)) or "–")]
    warning = _("Check with the member, by a contact that you already have, that this account is its own.")
    return [Message(warning, "warn"), Facts(_("Securities account"), rows, result=(_("New account"), name))]


def _refused(*, member: Member, name: str, by: User) -> None:
    for react in after_refusal:
        react(member, name, by)


REMOVAL = Undo(
    "securities-account",
    SecuritiesAccount,
    gettext_noop("Remove the securities account {subject}"),
    _remove,
    lambda account: _("This has already been undone.") if account.undone else "",
)
REGISTRATION = Approvable("securities-account", register, _describe, _refused, way_back=REMOVAL)


def _key(member: Member, name: str) -> str:
    return f"{member.pk}:{digest(name.casefold().split())}"


def awaited(member: Member, name: str) -> Request | None:
    return REGISTRATION.pending(_key(member, name)).first()


def request_registration(*, member: Member, name: str, by: User | None) -> Request:
    title = phrase(gettext_noop("Securities account {account} of {holder}"), account=name, holder=member)
    return REGISTRATION.request(title, by=by, key=_key(member, name), member=member, name=name)
