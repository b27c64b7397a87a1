"""Where a member stands: what it owes and is owed, and each contribution against its requirement."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Max, Q
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Figure
from backoffice.ui.cells import Link, Stack, link
from collateral import balances
from contributions.models import Line, Obligation, Run
from contributions.pages.dues import in_each_currency, overdue_sums
from contributions.position.dues import Dues
from participants.models import Membership
from participants.roster import Roster
from rulebook import paid_in
from rulebook.money import total
from rulebook.position import Due
from rulebook.valuation import PLN


@dataclass
class MemberFigures(Block):
    figures: Sequence[Figure]
    half: bool = False


@dataclass(frozen=True)
class Contribution:
    roster: Roster
    payer: Membership
    group: list[Membership]


@dataclass(frozen=True)
class Cover:
    lines: Sequence[Line]
    """Its own in the fund's last run."""
    held: balances.Holdings

    @property
    def required(self) -> Decimal:
        return total(each.required.amount for each in self.lines)

    @property
    def paid_in(self) -> Decimal:
        return paid_in.since_run([each.detail.collateral for each in self.lines], self.held)

    @property
    def required_cell(self) -> Link | str:
        return link(self.lines[0], pln(self.required)) if self.lines else "–"

    @property
    def required_note(self) -> str:
        return fill(_("Statement for {day}"), day=self.lines[0].date) if self.lines else ""

    @property
    def paid_in_note(self) -> str:
        if not self.lines:
            return _("PLN only: the last run did not count the rest.") if set(self.held) - {PLN} else ""
        then = total(each.paid_in.amount for each in self.lines)
        return fill(_("{amount} at the last run"), amount=pln(then)) if then != self.paid_in else ""


def contributions_of(member: int, dues: Dues, day: date) -> Iterator[Contribution]:
    """Those that were the member's on that day. One that was taken over is the acquirer's from then on."""
    for roster in dues.rosters.values():
        if any(each.member_id == member for each in roster.memberships.values()):
            for code, group in roster.contributions(max(day, roster.timeline.starts)).items():
                if (payer := roster.memberships[code]).member_id == member:
                    yield Contribution(roster, payer, group)


def covers(contributions: Sequence[Contribution]) -> dict[Membership, Cover]:
    """By payer. Nothing is required of one that has ended."""
    codes, today = [code for each in contributions for code in each.group], clock.today()
    last = Q(pk__in=[])
    for fund, day in Run.objects.filter(superseded=False).values_list("fund").annotate(Max("date")):
        last |= Q(membership__in=[each for each in codes if each.fund_id == fund], date=day)
    current = Line.objects.filter(last, run__superseded=False).defer("run__stored_summary", "run__stress_days")
    lines = {each.membership_id: each for each in current.select_related("run", "obligation")}
    held, found = balances.by_membership(membership__in=codes), {}
    for each in contributions:
        live = any((code.end_date or today) >= today for code in each.group)
        own = [lines[code.pk] for code in each.group if code.pk in lines and code.member_id == each.payer.member_id]
        found[each.payer] = Cover(own if live else [], balances.combined(held, each.group))
    return found


def open_items(member: int, dues: Dues) -> list[tuple[Obligation, Due]]:
    """What is late, then what the member is to pay, then what it is to receive."""
    own = [(each, due) for each, due in dues.items() if due.owed and each.membership.member_id == member]
    return sorted(own, key=lambda pair: (not pair[1].overdue, pair[1].owed < 0))


def _owed(label: str, items: Sequence[tuple[Obligation, Due]]) -> Figure:
    own = [due for _each, due in items]
    notes = overdue_sums(own)
    if coming := [each.due for each, due in items if abs(due.owed) > due.late and each.state != each.State.WITHHELD]:
        notes.append(fill(_("Next deadline: {time}"), time=min(coming)))
    sent = in_each_currency(own, (each.owed - each.unsent for each in own))
    notes += [fill(_("{amount} already at the bank"), amount=each) for each in sent if each]
    amounts = Stack(in_each_currency(own, (each.owed for each in own)))
    return Figure(label, amounts, Stack(notes) if notes else "", "bad" if any(each.overdue for each in own) else "")


def owed_figures(items: Sequence[tuple[Obligation, Due]], *, to_member: bool) -> list[Figure]:
    return [
        _owed(_("You pay") if to_member else _("Owes now"), [pair for pair in items if pair[1].owed > 0]),
        _owed(_("You receive") if to_member else _("Is owed now"), [pair for pair in items if pair[1].owed < 0]),
    ]
