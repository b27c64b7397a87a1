"""The quarterly payout. The scheduler prepares it, and an operator approves it."""

from contextlib import suppress
from datetime import date
from decimal import Decimal

from django.db.models import Sum
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import plainly, pln
from backoffice.models import Request, User
from backoffice.phrases import phrase
from backoffice.undoing import Undo
from collateral import register
from collateral.models import Account, Entry, Event, Posting
from contributions import reversals
from contributions.models import Obligation, Payout, Withholding
from contributions.payments import adjustments, obligations, settling
from contributions.position.holds import Holding
from contributions.reserve import shares
from funds import lookup
from funds.models import Fund
from participants.roster import Roster
from rulebook import income
from rulebook.calendar import at
from rulebook.money import ZERO, total
from rulebook.valuation import PLN

PREPARED_AFTER = 5
"""Clearing days after the quarter's end, which leaves time to record its revenue."""


def _rows(roster: Roster, quarter_end: date) -> list[list[str]]:
    """For each contribution: its code, and the recoveries, revenue, set-off and tax of its payout."""
    today = clock.today()
    terms, groups, rows = roster.timeline.terms(today), roster.contributions(today), []
    if Holding().payouts_stopped(roster):
        raise Refusal(
            _("The Board has suspended payouts of {fund}, so the money stays in the reserve ({paragraph})."),
            fund=roster.fund,
            paragraph=terms.book.cite("payout"),
        )
    later = Posting.objects.filter(
        fund=roster.fund, entry__income__last__gt=quarter_end, entry__reversal=None, membership__isnull=False
    )
    not_yet = {
        (code, account): amount
        for code, account, amount in later.values_list("membership__code", "account").annotate(Sum("quantity"))
    }
    for payer, share in shares.of_fund(roster, today).items():
        group, member = groups[payer], roster.memberships[payer].member
        recovered, revenue = (
            max(ZERO, held - total(not_yet.get((each.code, account), ZERO) for each in group))
            for account, held in share.items()
        )
        if not terms.book.pays_out_whole_reserve:
            recovered = ZERO
        if recovered + revenue and not any(each.defaulted_on for each in group):
            owed = shares.owed_before_payout(group, terms.book)
            tax = income.tax(terms, country=member.country, income=revenue)
            set_off = min(recovered + revenue - tax, total(each.outstanding.amount for each in owed))
            rows.append([payer, *(f"{amount:.2f}" for amount in (recovered, revenue, set_off, tax))])
    return rows


def _pay(*, payout: Payout, rows: list[list[str]], by: User) -> Payout:
    roster, today = Roster(payout.fund), clock.today()
    if _rows(roster, payout.quarter_end) != rows:
        raise Refusal(_("The shares have changed since this payout was prepared. Reject it and prepare it again."))
    groups, owed = roster.contributions(today), []
    due = at(roster.timeline.calendar.shift(today, 1), roster.timeline.terms(today).get("payment_time"))
    for code, *written in rows:
        payer, (recovered, revenue, set_off, tax) = roster.memberships[code], map(Decimal, written)
        net = recovered + revenue - set_off - tax
        moves = {
            Account.RESERVE: -recovered,
            Account.REVENUE: -revenue,
            Account.CONTRIBUTION: set_off,
            Account.TAX: tax,
            Account.PAYABLE: net,
        }
        legs = [register.of_member(payer, PLN, amount, account) for account, amount in moves.items()]
        parts = shares.towards(shares.owed_in_default(groups[code]), set_off) if set_off else []
        entry = settling.book(
            f"payout:{payout.fund.code}/{code}/{register.last_entry()}",
            Event.PAYOUT,
            legs,
            parts,
            by=by,
            memo=plainly(str(payout)),
        )
        shares.note_income(entry, payer, Withholding.Kind.PAYOUT, pln(revenue), pln(tax))
        if net:
            owed.append(
                Obligation(membership=payer, kind=Obligation.Kind.PAYOUT, amount=pln(-net), due=due, source=entry.key)
            )
    obligations.issue(owed, by=by)
    adjustments.refresh(payout.fund)
    audit.change(gettext_noop("Payout approved"), payout, by=by, approved=clock.now())
    return payout


def of_entry(entry: Entry) -> Payout:
    code, _space, day = entry.memo.partition(" ")
    return Payout.objects.get(fund__code=code, quarter_end=day)


def _undo(payout: Payout, /, *, reason: str, by: User | None) -> None:
    """The shares go back into the reserve. The scheduler does not prepare that quarter again: an operator does."""
    booked = Entry.objects.filter(event=Event.PAYOUT, memo=plainly(str(payout)), reverses=None, reversal=None)
    with adjustments.refreshing_once(strictly=True):
        for entry in booked.order_by("-id"):
            reversals.undo(entry, reason=reason, by=by)
    audit.change(gettext_noop("Payout changed"), payout, by=by, approved=None)


UNDO = Undo(
    "payout",
    Payout,
    gettext_noop("Undo the payout {subject}"),
    _undo,
    lambda payout: "" if payout.approved else _("This payout is not approved."),
    version=audit.version,
)
APPROVAL = Approvable("payout", _pay, rehearse=False, way_back=UNDO)


@books()
def prepare(fund: Fund, *, by: User | None) -> Request:
    """What was earned up to the last quarter's end and has not been paid out yet."""
    quarter_end = income.last_quarter_end(clock.today())
    if not (rows := _rows(Roster(fund), quarter_end)):
        raise Refusal(_("{fund} has nothing to pay out for the time up to {day}."), fund=fund, day=quarter_end)
    payout, _new = Payout.objects.get_or_create(fund=fund, quarter_end=quarter_end)
    title = phrase(gettext_noop("Payout of {fund} for the quarter ending {day}"), fund=fund, day=quarter_end)
    return APPROVAL.request(title, by=by, key=fund.pk, payout=payout, rows=rows)


def prepare_due() -> None:
    quarter_end = income.last_quarter_end(clock.today())
    for fund in Fund.objects.exclude(pk__in=Payout.objects.filter(quarter_end=quarter_end).values("fund")):
        if clock.today() >= lookup.timeline(fund).calendar.shift(quarter_end, PREPARED_AFTER):
            with suppress(Refusal):  # Nothing to pay, or suspended: a later tick asks again.
                prepare(fund, by=None)
