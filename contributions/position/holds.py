"""What defaults and the Board's decisions keep in a fund."""

from collections.abc import Sequence
from functools import cached_property

from backoffice import clock
from contributions.models import Exit, Hold, Obligation
from participants.models import Membership
from participants.roster import Roster
from rulebook.position import Holds


class Holding:
    """Read once for all funds."""

    @cached_property
    def _open(self) -> list[Hold]:
        return list(Hold.objects.filter(closed=None))

    @cached_property
    def _rebuilding(self) -> set[int]:
        owed = Obligation.objects.filter(state__in=Obligation.LIVE, kind__in=Obligation.OWED_IN_DEFAULT)
        return set(owed.values_list("membership__fund", flat=True))

    @cached_property
    def _exits(self) -> dict[int, Exit]:
        return {each.membership_id: each for each in Exit.objects.all()}

    def settled_exit(self, payer: Membership, group: Sequence[Membership]) -> Exit | None:
        """The exit whose refund is approved. An earlier one says nothing of a member that has since come back."""
        if not all(each.end_date or each.defaulted_on for each in group):
            return None
        unsettled = any(self._exits[each.pk].deadline is None for each in group if each.pk in self._exits)
        return None if unsettled else self._exits.get(payer.pk)

    def in_default(self, payer: Membership, group: Sequence[Membership]) -> bool:
        """In this fund: until its case has closed and what the loss did not need is approved as an exit refund."""
        if not payer.defaulted_on:
            return False
        dealt_with = any((each.fund_id, each.defaulter_id) == (payer.fund_id, payer.member_id) for each in self._open)
        return dealt_with or self.settled_exit(payer, group) is None

    def _needs_assets(self, payer: Membership, group: Sequence[Membership]) -> bool:
        """A default after it left does not hold a leaver's assets."""
        leaver, codes = self.settled_exit(payer, group), {each.code for each in group}
        last_day = payer.end_date if leaver and not leaver.one_activity else None
        return any(
            each.fund_id == payer.fund_id
            and codes & set(each.needs_assets_of)
            and each.since <= (last_day or each.since)
            for each in self._open
        )

    def of(self, roster: Roster, payer: Membership, group: Sequence[Membership]) -> Holds:
        terms = roster.timeline.terms(clock.today())
        stopped = bool(terms.get("payouts_suspended"))
        return Holds(
            in_default=self.in_default(payer, group)
            or any(each.defaulter_id == payer.member_id for each in self._open),
            refunds=(stopped and terms.book.surplus_is_reserve)
            or (terms.book.holds_refunds_in_default and payer.fund_id in self._rebuilding),
            income=stopped,
            assets=self._needs_assets(payer, group),
        )
