"""Checks obligations against the audit log and the register, and that they make sense. A run checks its own."""

from collections.abc import Iterator
from dataclasses import dataclass

from django.db.models import F, Q, Sum
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import fill, pln
from backoffice.models import AuditEvent
from collateral import balances
from collateral.models import Entry, Posting
from contributions.models import Obligation, Settlement, Upgrade
from contributions.payments import obligations, squaring
from contributions.position.positions import Positions
from participants.models import Membership
from rulebook import position
from rulebook.money import ZERO, total
from rulebook.valuation import CASH


@dataclass(frozen=True)
class _Finding:
    text: str
    entry: int = 0
    obligation: int = 0
    """With `entry`, the latest record that has a part in it."""


def _unlike_settlements() -> Iterator[_Finding]:
    summed = Obligation.objects.annotate(settled=Sum("settlements__amount", default=ZERO))
    paid_in_full = Q(paid=F("amount"))
    wrong_state = (paid_in_full & ~Q(state=Obligation.State.SETTLED)) | (
        ~paid_in_full & Q(state=Obligation.State.SETTLED)
    )
    unclosed = Q(state=Obligation.State.SUPERSEDED, closed=None) | Q(state__in=Obligation.LIVE, closed__isnull=False)
    for pk, reference in summed.filter(~Q(settled=F("paid")) | wrong_state | unclosed).values_list("pk", "reference"):
        yield _Finding(
            fill(_("What is paid on obligation {reference} differs from the register."), reference=reference),
            obligation=pk,
        )


def _left_by_reversals() -> Iterator[_Finding]:
    """What a reversed entry paid, and the set-off that shared it out, must have gone with it."""
    for reversal in Entry.objects.filter(reverses__isnull=False, reversal=None).select_related("reverses"):
        history = [reversal]
        while history[-1].reverses:
            history.append(history[-1].reverses)
        if len(history) % 2:
            continue  # The reversal was itself reversed.
        paid = Settlement.objects.filter(entry__in=history).values("obligation").annotate(sum=Sum("amount"))
        shared_out = Entry.objects.filter(key__startswith=f"set-off:{history[-1].pk}/", reversal=None)
        if paid.exclude(sum=0).exists() or shared_out.exists():
            yield _Finding(
                fill(_("Entry {entry} was reversed, but what it paid still stands."), entry=history[-1]), reversal.pk
            )


def _about(group: list[Membership], message: str, **values: object) -> _Finding:
    entry = Posting.objects.filter(membership__in=group).order_by("-entry").values_list("entry", flat=True).first()
    issued = Obligation.objects.filter(membership__in=group).order_by("-id").values_list("id", flat=True).first()
    return _Finding(fill(message, membership=group[0], **values), entry or 0, issued or 0)


def _unpayable(now: Positions) -> Iterator[_Finding]:
    """What a new batch could take, as far as its state and amount go."""
    for payer, dues in now.by_payer.items():
        own, group = now.of(payer), now.group(payer.pk)
        payable = [
            each for each in dues if each.unsent < 0 and now.obligations[each.key].state != Obligation.State.WITHHELD
        ]
        if payable and own.holds.in_default:
            yield _about(
                group,
                _("{membership} is in default, yet {reference} is payable to it."),
                reference=now.obligations[payable[0].key],
            )
        for currency in CASH:
            set_aside = total(-each.owed for each in own.of_kinds(position.SET_ASIDE, currency))
            beyond = set_aside - own.set_aside.get(currency, ZERO)
            if beyond > 0:
                yield _about(
                    group, _("{membership} is owed {amount} more than is held for it."), amount=Money(beyond, currency)
                )


def _overdrawn_shares(now: Positions) -> Iterator[_Finding]:
    for account in balances.RESERVE_ACCOUNTS:
        held = balances.by_membership(account)
        for payer in {now.payer(pk) for pk, own in held.items() if min(own.values()) < 0}:
            if (share := total(balances.combined(held, group := now.group(payer.pk)).values())) < 0:
                yield _about(
                    group, _("{membership} is {amount} short, and no obligation asks for it."), amount=pln(-share)
                )


def _unsquared(now: Positions) -> Iterator[_Finding]:
    held = balances.by_membership()
    for roster in now.rosters.values():
        for each in squaring.differences(roster, held):
            counted = total(amount for _entry, _key, amount in each.squaring.counted)
            lapsed = total(each.standing[key].outstanding.amount for key in each.squaring.lapsed)
            missing = Money(each.squaring.new - counted - lapsed, each.currency)
            beyond = -total(one.outstanding.amount for one in each.standing.values()) - max(each.held, ZERO)
            if beyond > 0:
                amount = Money(beyond, each.currency)
                yield _about(each.group, _("{membership} is owed {amount} more than is held for it."), amount=amount)
            elif missing.amount < 0:
                yield _about(
                    each.group,
                    _("{membership} has paid, or is asked for, {amount} too much, which is not owed back."),
                    amount=-missing,
                )
            elif missing:
                yield _about(
                    each.group, _("{membership} is {amount} short, and no obligation asks for it."), amount=missing
                )


def _findings() -> tuple[list[str], list[str]]:
    now, upgrade = Positions(), Upgrade.objects.first()
    failures, earlier = list[str](), list[str]()
    for each in (
        *_unlike_settlements(),
        *_left_by_reversals(),
        *_unpayable(now),
        *_overdrawn_shares(now),
        *_unsquared(now),
    ):
        old = upgrade and each.entry <= upgrade.last_entry and each.obligation <= upgrade.last_obligation
        (earlier if old else failures).append(each.text)
    return failures, earlier


def faults() -> Iterator[str]:
    logged = dict(AuditEvent.objects.filter(action="Obligation issued").values_list("object_id", "after"))
    renamed = AuditEvent.objects.filter(action="Membership changed", before__has_key="code")
    former = {(int(pk), before["code"]) for pk, before in renamed.values_list("object_id", "before")}
    for each in Obligation.objects.filter(line=None).select_related("membership__fund").iterator():
        issued = logged.get(str(each.pk), {})
        if (each.membership_id, issued.get("code")) in former:
            issued["code"] = each.membership.code
        if issued != obligations.as_issued(each):
            yield fill(_("Obligation {reference} is not as it was issued."), reference=each)
    yield from _findings()[0]


def warnings() -> list[str]:
    """What would be a fault, had it not been booked before these checks existed."""
    return _findings()[1] if Upgrade.objects.exists() else []
