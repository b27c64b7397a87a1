"""What is owed either way, in the same words on every page."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import fill
from backoffice.phrases import Phrase, say
from backoffice.ui.blocks import Figure, Grid, Message
from backoffice.ui.cells import Action, Badge, Flow, Link, Noted, Stack, link, url
from contributions.models import Obligation
from contributions.pages.previews.batches import part_cell
from contributions.payments import netting, staleness
from contributions.position.dues import Dues
from contributions.position.positions import Positions
from participants.models import BankAccount
from rulebook import position, settlement
from rulebook.money import total
from rulebook.position import Due
from rulebook.valuation import CASH, PLN


def in_each_currency(dues: Sequence[Due], amounts: Iterable[Decimal]) -> list[Money]:
    """PLN, and EUR if there is any."""
    pairs = list(zip(dues, amounts, strict=True))
    sums = (Money(abs(total(amount for due, amount in pairs if due.currency == each)), each) for each in CASH)
    return [each for each in sums if each or each.currency.code == PLN]


def overdue_sums(dues: Sequence[Due]) -> list[str]:
    """Each sum with its own date."""
    return [
        fill(_("{amount} overdue since {time}."), amount=Money(amount, currency), time=since)
        for currency in CASH
        for since, amount in settlement.arrears(
            part for each in dues if each.currency == currency for part in each.overdue
        )
    ]


def figures(dues: Iterable[Due]) -> list[Figure]:
    """To collect and to pay out, each with what is overdue and what the bank has."""
    dues, found = list(dues), []
    for label, late_label, way in (
        (_("To collect"), _("Of which overdue"), 1),
        (_("To pay out"), _("Overdue to members"), -1),
    ):
        own = [each for each in dues if each.owed * way > 0]
        sent = [each for each in in_each_currency(own, (each.owed - each.unsent for each in own)) if each]
        note = Stack([fill(_("{amount} already at the bank"), amount=each) for each in sent]) if sent else ""
        late = in_each_currency(own, (each.late for each in own))
        found += [
            Figure(
                label,
                Link(Stack(in_each_currency(own, (each.owed for each in own))), url("obligations", state="live")),
                note,
            ),
            Figure(late_label, Link(Stack(late), url("obligations", state="overdue")), tone="bad" if any(late) else ""),
        ]
    return found


def brief_figures(dues: Iterable[Due]) -> list[Figure]:
    """Without the overdue sums that are nothing."""
    to_collect, late, to_pay, late_to_pay = figures(dues)
    return [to_collect, *([late] if late.tone else []), to_pay, *([late_to_pay] if late_to_pay.tone else [])]


def nets_grid(nets: Iterable[netting.Net]) -> Grid:
    accounts = {(each.member_id, each.currency): each for each in BankAccount.objects.filter(replaced=False)}

    def obstacle(net: netting.Net) -> Badge | str:
        if (account := accounts.get((net.member.pk, net.currency))) is None:
            return Badge(_("No account: left out of batches"), "bad")
        return Badge(_("No direct debit mandate"), "bad") if net.amount.amount > 0 and not account.mandate else ""

    rows = [
        [
            Noted(link(net.member), obstacle(net)),
            Stack([part_cell(each, Money(amount, net.currency)) for each, amount in net.parts]),
            Flow(net.amount, True),
        ]
        for net in nets
        if net.parts
    ]
    intro = _(
        "Adjustments, margins and mark-to-market net as far as each rulebook's §9 allows. What is already at the bank is left out."
    )
    header = [_("Member"), _("Parts"), _("Net")]
    return Grid(_("Nets not yet in a batch"), header, rows, _("Nothing waits for a batch."), intro=intro)


def held_back_grid(nets: Iterable[netting.Net]) -> Grid | None:
    rows = [
        [link(net.member), part_cell(each, Money(amount, net.currency)), say(cause)]
        for net in nets
        for each, amount, cause in net.held_back
    ]
    return Grid(_("Held back"), [_("Member"), _("Payment"), _("Why")], rows) if rows else None


def _way_back(obligation: Obligation, due: Due) -> str:
    if obligation.membership.defaulted_on:
        return _("It counts in the member's default.")
    if due.currency != PLN or due.kind not in (*position.ADJUSTMENTS, *position.SET_ASIDE, *position.CLEARED):
        return _("It changes the contribution, and the next run allows for it.")
    if due.beyond > 0:
        return _("Once the bank has booked it, it is owed back, and goes into the next batch.")
    return _("Once the bank has booked it, the member owes it, and it goes into the next batch.")


def beyond_grid(dues: Dues, batch: int | None = None) -> Grid | None:
    """What the bank has been asked to move and is no longer owed, in one batch or in all."""
    rows = []
    for each, due in dues.items():
        parts = [part for part in dues.parts_at_bank(each) if batch in (None, part.payment.batch_id)]
        if due.beyond and parts:
            what = _("Over-collected") if due.beyond > 0 else _("Paid out too much")
            rows.append(
                [
                    Noted(each.membership.member.name, str(each.membership)),
                    Stack([link(part.payment) for part in parts]),
                    Noted(Money(abs(due.beyond), due.currency), what),
                    _way_back(each, due),
                ]
            )
    header = [_("Member"), _("Payment"), _("Amount"), _("How it comes back")]
    return Grid(_("At the bank, but no longer owed"), header, rows) if rows else None


def to_stop(now: Positions, batch: int | None = None) -> Iterator[Message]:
    for payment, cause in staleness.to_stop(now).items():
        if batch in (None, payment.batch_id):
            text = _("Ask the bank to stop payment {reference} to {member}. {cause}")
            text = fill(text, reference=payment, member=payment.holder, cause=say(cause))
            yield Message(text, "bad", action=None if batch else Action(_("Open"), payment.get_absolute_url()))


def held_back(now: Positions) -> dict[Obligation, Phrase]:
    """What KDPW_CCP owes, and the gate stops."""
    nets = netting.work_out(now, date.max) if any(due.to_move < 0 for _each, due in now.items()) else []
    return {each: cause for net in nets for each, _amount, cause in net.held_back}
