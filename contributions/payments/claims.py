"""Money that was moved for something since undone, and so must go back.

It stands on the account `CLAIM`. What is to be repaid is worked out whole from that, so a payment that the bank makes
or returns after the undoing needs no path of its own.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from django.db.models import F, Q
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import phrase
from collateral import balances, register
from collateral.models import Account, Entry, Event, Total
from contributions.models import Obligation, Withholding
from contributions.payments import obligations, settling
from contributions.position import positions
from contributions.position.dues import Dues
from participants import notices
from participants.models import Membership
from participants.roster import Roster
from rulebook import income
from rulebook.calendar import at
from rulebook.money import ZERO, total, within
from rulebook.position import SET_ASIDE
from rulebook.valuation import PLN

_REPAYMENT = Obligation.Kind.REPAYMENT
_COVER = "overdrawn-share"


def disown(issued: Iterable[Obligation], *, by: User | None) -> None:
    """They should never have been issued. The rest is not owed, and the next refresh claims back what was paid."""
    issued = list(issued)
    for each in issued:
        each.reclaimed, each.closed = ZERO, each.closed or clock.now()
    obligations.save(issued)
    obligations.cancel([each for each in issued if each.state in Obligation.LIVE], by=by)


def _tax_back(
    roster: Roster, group: Sequence[Membership], gross: Decimal
) -> list[tuple[Withholding, Decimal, Decimal]]:
    """From the latest income that was passed on, the part that should not have been, and the tax on that part."""
    drawn = Withholding.objects.filter(
        membership__in=group, entry__postings__account=Account.REVENUE, entry__postings__quantity__lt=0
    )
    found = []
    for each in drawn.filter(income__gt=0, entry__reversal=None).distinct().order_by("-id"):
        if part := min(gross, each.income.amount):
            terms, coupon = roster.timeline.terms(each.date), each.kind == Withholding.Kind.COUPON
            rest = income.tax(terms, country=each.country, income=each.income.amount - part, coupon=coupon)
            found.append((each, part, each.tax.amount - rest))
            gross -= part
    return found


def cover_shares(roster: Roster, *, by: User | None) -> None:
    """Income that was undone after it had been passed on overdraws a reserve share. The member owes that, less tax."""
    held = {account: balances.by_membership(account, fund=roster.fund) for account in balances.RESERVE_ACCOUNTS}
    for code, group in roster.contributions(clock.today()).items():
        short = {account: max(ZERO, -balances.combined(own, group).get(PLN, ZERO)) for account, own in held.items()}
        if not any(short.values()):
            continue
        payer, taxed = roster.memberships[code], _tax_back(roster, group, short[Account.REVENUE])
        tax = total(amount for _row, _part, amount in taxed)
        moves = {**short, Account.TAX: -tax, Account.CLAIM: tax - total(short.values())}
        legs = [register.of_member(payer, PLN, amount, account) for account, amount in moves.items()]
        entry = settling.book(f"{_COVER}:{payer.pk}/{register.last_entry()}", Event.UNDOING, legs, by=by)
        for row, part, amount in taxed:
            row.pk, row.entry, row.income, row.tax = None, entry, pln(-part), pln(-amount)
            row.save()


def covers_after(last_entry: int, memberships: Iterable[object]) -> list[Entry]:
    """What `cover_shares` has booked for these since then."""
    later = Entry.objects.filter(pk__gt=last_entry, event=Event.UNDOING, key__startswith=f"{_COVER}:", reversal=None)
    return list(later.filter(postings__membership__in=memberships).distinct())


def covers_since(entry: Entry) -> list[Entry]:
    """What `cover_shares` has booked since this entry took from the same reserve shares."""
    drawn = entry.postings.filter(account__in=balances.RESERVE_ACCOUNTS, quantity__lt=0).values("membership")
    return covers_after(entry.pk, drawn)


def set_against(owed: Iterable[Obligation]) -> list[Entry]:
    """The set-offs in which these paid a claim."""
    found = Entry.objects.filter(event=Event.SET_OFF, reverses=None, reversal=None, settlements__obligation__in=owed)
    return list(found.filter(settlements__obligation__kind=_REPAYMENT).distinct())


def _reclaim(undone: Obligation) -> None:
    moved = undone.paid.amount - (undone.reclaimed or ZERO)
    legs = [
        register.of_member(undone.membership, undone.currency, sign * moved, account)
        for sign, account in ((-1, undone.account), (1, Account.CLAIM))
    ]
    # What paid a call in a default paid no adjustment, so taking it out must not leave one unpaid.
    event = Event.CORRECTION if undone.kind in Obligation.OWED_IN_DEFAULT else Event.UNDOING
    register.book(f"claim:{undone}/{register.last_entry()}", event, legs, by=None, memo=undone.reference)
    Obligation.objects.filter(pk=undone.pk).update(reclaimed=undone.paid.amount)


def _ask(roster: Roster, holder: Membership, owed: Money, standing: Sequence[Obligation]) -> Sequence[Obligation]:
    """Keeps the open repayments that fit what is owed, and issues one for the rest."""
    rest, lapsed = owed.amount, []
    for each in standing:
        if within(each.outstanding.amount, rest) == each.outstanding.amount:
            rest -= each.outstanding.amount
        else:
            lapsed.append(each)
    if lapsed:
        obligations.cancel(lapsed, by=None)
    today = clock.today()
    due = at(roster.timeline.calendar.shift(today, 1), roster.timeline.terms(today).get("payment_time"))
    new = Obligation(membership=holder, kind=_REPAYMENT, amount=Money(rest, owed.currency), due=due)
    return obligations.issue([new], by=None) if rest else []


def _set_off(claim: Obligation) -> None:
    """Income or an exit refund that the bank does not have yet pays the claim first.

    So does a defaulter's cash, since the fund does not have what it must repay, and so cannot spend it on the loss.
    """
    dues, left = Dues(), claim.outstanding.amount
    for each, due in dues.items():
        own = each.membership in dues.group(claim.membership_id) and each.currency == claim.currency
        if own and each.kind in SET_ASIDE and (amount := min(left, -due.unsent)) > 0:
            parts = [(claim, amount), (each, -amount)]
            key, memo = f"set-off:{claim}/{register.last_entry()}", f"{claim}, {each}"
            settling.book(key, Event.SET_OFF, settling.legs(parts), parts, by=None, memo=memo)
            left -= amount
    if (
        claim.membership.defaulted_on
        and (amount := min(left, positions.of(claim.membership).free.get(claim.currency, ZERO))) > 0
    ):
        legs = [
            register.of_member(claim.membership, claim.currency, amount, Account.CLAIM),
            register.of_member(claim.membership, claim.currency, -amount),
        ]
        settling.book(f"set-off:{claim}/{register.last_entry()}", Event.SET_OFF, legs, [(claim, amount)], by=None)


def _tell(claim: Obligation) -> None:
    claim.refresh_from_db()
    if claim.outstanding.amount > 0:
        message = gettext_noop("{membership}: {amount} was paid to you in error, and is to be repaid by {due}.")
    else:
        message = gettext_noop("{membership}: {amount} was collected from you in error, and will be repaid by {due}.")
    if claim.outstanding:
        text = phrase(message, membership=claim.membership, amount=abs(claim.outstanding), due=claim.due)
        notices.send(
            [claim.membership.member],
            f"repayment {claim.pk}",
            text,
            claim.get_absolute_url(),
            topic=notices.Topic.PAYMENT,
        )


def square(roster: Roster) -> None:
    own = Obligation.objects.filter(membership__fund=roster.fund).select_related("membership__member")
    unreclaimed = Q(reclaimed__isnull=False) & ~Q(reclaimed=F("paid"))
    live = Q(kind=_REPAYMENT, state__in=Obligation.LIVE)
    claimed = Total.objects.filter(fund=roster.fund, account=Account.CLAIM).exclude(quantity=0)
    if not own.filter(unreclaimed | live).values("pk").union(claimed.values("pk"), all=True).exists():
        return
    for each in own.filter(unreclaimed).order_by("id"):
        _reclaim(each)
    held = balances.sums("membership", "asset", fund=roster.fund, account=Account.CLAIM)
    standing = defaultdict(list)
    for each in own.filter(live).order_by("id"):
        standing[each.membership_id, each.currency].append(each)
    codes, new = {each.pk: each for each in roster.memberships.values()}, list[Obligation]()
    for holder, currency in sorted({*held, *standing}):
        owed = Money(-held.get((holder, currency), ZERO), currency)
        new += _ask(roster, codes[holder], owed, standing[holder, currency])
    for each in own.filter(live, amount__gt=0).order_by("id"):
        _set_off(each)
    for each in new:
        _tell(each)
