"""Gathers each contribution's position. Netting, withdrawals, exits, takeovers and defaults all read it here."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from django.db.models import F, Max, Q

from backoffice import clock
from collateral import balances
from collateral.market import market_on
from collateral.models import Account
from contributions.models import BankEntry, Instruction, Line, Obligation, Payment, Run
from contributions.position.dues import Dues
from contributions.position.holds import Holding
from contributions.position.instructed import withdrawn
from contributions.references import references_in
from participants.models import Membership
from rulebook import position
from rulebook.money import total
from rulebook.position import Due, Position
from rulebook.valuation import value_holding

_MANY = Decimal(10**12)
"""So many that rounding their value to the grosz does not show in that of one."""


class Positions(Dues):
    """Each part is read when it is first needed, and then kept: make a new one after writing."""

    @cached_property
    def holding(self) -> Holding:
        return Holding()

    @cached_property
    def _held(self) -> dict[int, balances.Holdings]:
        return balances.by_membership()

    @cached_property
    def _set_aside(self) -> dict[int, balances.Holdings]:
        return balances.by_membership(Account.PAYABLE)

    @cached_property
    def _instructed(self) -> dict[int, balances.Holdings]:
        return withdrawn(Instruction.objects.filter(state__in=Instruction.OPEN))

    @cached_property
    def _released(self) -> dict[int, balances.Holdings]:
        return withdrawn(Instruction.objects.filter(state=Instruction.State.RELEASED))

    @cached_property
    def _lines(self) -> dict[int, Line]:
        """Those of the runs whose calls and refunds stand."""
        runs = [Run.objects.adjusting().filter(fund=fund).values("pk")[:1] for fund in self.rosters]
        ids = [each["pk"] for each in runs[0].union(*runs[1:], all=True)]
        lines = Line.objects.filter(run__in=ids).only("stored", "membership")
        return {line.membership_id: line for line in lines}

    @cached_property
    def _of_members(self) -> dict[int, list[Due]]:
        found: dict[int, list[Due]] = defaultdict(list)
        for payer, own in self.by_payer.items():
            found[payer.member_id] += own
        return found

    @cached_property
    def _queried(self) -> set[int]:
        """The members whose debits are named by cash that has left, and of which nothing is matched."""
        waiting = BankEntry.objects.filter(unmatched__lt=0, unmatched=F("amount")).values_list("text", "reversal")
        named = {reference: reversal for text, reversal in waiting for reference in references_in(text)}
        if not named:
            return set()
        whole = Q(batch__reference__in=[reference for reference, reversal in named.items() if reversal])
        debits = Payment.objects.filter(Q(reference__in=named) | whole, amount__gt=0)
        paid = Obligation.objects.filter(reference__in=named, amount__gt=0)
        return {*debits.values_list("account__member", flat=True), *paid.values_list("membership__member", flat=True)}

    def _gone(self, group: Sequence[Membership], held: balances.Holdings) -> Decimal:
        lines = (self._lines[each.pk] for each in group if each.pk in self._lines)
        return total(position.no_longer_held(line.detail.collateral, held) for line in lines)

    @cached_property
    def _last_runs(self) -> dict[int, date]:
        return dict(Run.objects.values_list("fund").annotate(Max("date")))

    def _last_run(self, fund: int) -> date:
        return self._last_runs.get(fund, clock.today())

    @cached_property
    def _unit_values(self) -> dict[tuple[int, date], dict[str, Fraction]]:
        return {}

    def unit_values(self, fund: int, day: date) -> dict[str, Fraction]:
        """Of all that is held, after haircut on that day. What has no price then has none here."""
        if (fund, day) not in self._unit_values:
            assets = {asset for own in self._held.values() for asset in own}
            market, found = market_on(day, assets, self.rosters[fund].timeline), {}
            for asset in assets:
                with suppress(LookupError):
                    found[asset] = Fraction(value_holding(asset, _MANY, market).value) / Fraction(_MANY)
            self._unit_values[fund, day] = found
        return self._unit_values[fund, day]

    def of(self, membership: Membership) -> Position:
        payer, group = self.payer(membership.pk), self.group(membership.pk)
        held, dues = balances.combined(self._held, group), self.by_payer.get(payer, ())
        holds = self.holding.of(self.rosters[payer.fund_id], payer, group)
        return Position(
            held=held,
            set_aside=balances.combined(self._set_aside, group),
            instructed=balances.combined(self._instructed, group),
            released=balances.combined(self._released, group),
            dues=dues,
            elsewhere=[each for each in self._of_members[payer.member_id] if each not in dues],
            gone=self._gone(group, held),
            queried=payer.member_id in self._queried,
            holds=holds,
            unit_values=self.unit_values(payer.fund_id, self._last_run(payer.fund_id)) if holds.floor else {},
        )


def of(membership: Membership) -> Position:
    """That of the contribution to which this code belongs today."""
    return Positions().of(membership)
