"""Whose the rights and burdens of a contribution are after a takeover."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property

from backoffice import clock
from contributions.models import Takeover
from participants.models import Membership
from participants.roster import Roster
from rulebook.money import ZERO


class Succession:
    """An acquirer takes the place of a contribution, or of a part of it in the proportion that it took over."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._codes = {each.pk: code for code, each in roster.memberships.items()}
        self._payers = {
            each.code: (roster.memberships[payer], group)
            for payer, group in roster.contributions(clock.today()).items()
            for each in group
        }

    @cached_property
    def _takeovers(self) -> list[Takeover]:
        return list(Takeover.objects.filter(source__fund=self._roster.fund).order_by("id"))

    def of(self, code: str) -> tuple[Membership, list[Membership]]:
        """The contribution that now has this one's place: itself, unless it has been taken over whole."""
        payer, group = self._payers[code]
        own = {each.pk for each in group}
        for takeover in reversed(self._takeovers):
            whole = not takeover.portfolios and takeover.source_id in own and takeover.acquirer_id not in own
            if whole and all(each.end_date and each.end_date < takeover.day for each in group):  # Or it has come back.
                return self.of(self._codes[takeover.acquirer_id])
        return payer, group

    def carry(self, amounts: Iterable[tuple[str, Decimal, Callable[[Takeover], bool]]]) -> dict[Membership, Decimal]:
        """Sums under today's contributions. Each amount has its code, and says whether it came before a takeover."""
        partial, rest = [each for each in self._takeovers if each.portfolios], list(amounts)
        sums: dict[str, Decimal] = defaultdict(lambda: ZERO)
        for takeover in partial:
            for code, amount, came_before in rest:
                sums[code] += amount if came_before(takeover) else ZERO
            rest = [each for each in rest if not each[2](takeover)]
            for each in self._roster.contribution_of(self._codes[takeover.source_id], takeover.day)[1]:
                moved = takeover.part_of(sums[each.code])
                sums[each.code] -= moved
                sums[self._codes[takeover.acquirer_id]] += moved
        found: dict[Membership, Decimal] = defaultdict(lambda: ZERO)
        for code, amount in (*sums.items(), *((code, amount) for code, amount, _before in rest)):
            if amount:
                found[self.of(code)[0]] += amount
        return {payer: amount for payer, amount in found.items() if amount}

    def of_run(self, day: date, amounts: Iterable[tuple[str, Decimal]]) -> dict[Membership, Decimal]:
        """Figures of the run of that day."""
        return self.carry((code, amount, lambda takeover: day < takeover.day) for code, amount in amounts)

    def of_entries(self, amounts: Iterable[tuple[str, Decimal, int]]) -> dict[Membership, Decimal]:
        """Each with the id of the entry at which it stood."""
        return self.carry((code, amount, _not_after(entry, "last_entry")) for code, amount, entry in amounts)

    def of_obligations(self, amounts: Iterable[tuple[str, Decimal, int]]) -> dict[Membership, Decimal]:
        """Each with the id of its obligation."""
        return self.carry((code, amount, _not_after(pk, "last_obligation")) for code, amount, pk in amounts)


def _not_after(pk: int, mark: str) -> Callable[[Takeover], bool]:
    return lambda takeover: pk <= getattr(takeover, mark)


def successor(roster: Roster, code: str) -> tuple[Membership, list[Membership]]:
    return Succession(roster).of(code)
