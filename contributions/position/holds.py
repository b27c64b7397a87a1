"""What defaults and the Board's decisions keep in a fund."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property

from django.db.models import Max, Sum
from django.db.models.functions import Coalesce

from backoffice import clock
from contributions.models import Earmark, Exit, Flag, Hold, Obligation
from funds import lookup
from participants.models import Membership
from participants.roster import Roster
from rulebook import position
from rulebook.money import ZERO
from rulebook.position import Holds


class Holding:
    """Read once for all funds."""

    def __init__(self) -> None:
        self._stopped: dict[int, bool] = {}

    @cached_property
    def _open(self) -> list[Hold]:
        return list(Hold.objects.filter(closed=None))

    def cases(self, fund: int) -> list[Hold]:
        return [each for each in self._open if each.fund_id == fund]

    @cached_property
    def _owed(self) -> list[tuple[int, int, str]]:
        """Fund, membership and kind of all that members are to pay, other than adjustments and deposits."""
        kinds = (*position.IN_DEFAULT, *position.CLEARED, Obligation.Kind.RECEIVABLE, Obligation.Kind.SWAP)
        owed = Obligation.objects.filter(state__in=Obligation.LIVE, kind__in=kinds, amount__gt=0)
        return list(owed.values_list("membership__fund", "membership", "kind"))

    def _rebuilding(self, fund: int) -> bool:
        return any(owner == fund and kind in position.IN_DEFAULT for owner, _membership, kind in self._owed)

    @cached_property
    def _used(self) -> set[int]:
        """The funds in which members' contributions have been used, and no replacement has been called for."""
        marks = Earmark.objects.filter(
            kind=Earmark.Kind.TO_REPLACE, membership__fund__in=[each.fund_id for each in self._open]
        )
        return {fund for fund, amount in marks.values_list("membership__fund").annotate(Sum("amount")) if amount > 0}

    @cached_property
    def _exits(self) -> dict[int, Exit]:
        return {each.membership_id: each for each in Exit.objects.all()}

    @cached_property
    def _flagged(self) -> set[int]:
        """A later run may rest on the same figures, so a flag holds the fund's refunds until it is dealt with."""
        return set(Flag.objects.filter(state=Flag.State.OPEN).values_list("fund", flat=True))

    def payouts_stopped(self, roster: Roster) -> bool:
        """The Board's stop lapses once the measures that it was adopted for have ended, and their calls are paid."""
        fund, terms = roster.fund.pk, roster.timeline.terms(clock.today())
        if not terms.get("payouts_suspended"):
            return False
        if fund not in self._stopped:
            ended = Hold.objects.filter(fund=fund).aggregate(last=Max(Coalesce("ended", "closed")))["last"]
            going_on = self._rebuilding(fund) or any(each.ended is None for each in self.cases(fund))
            self._stopped[fund] = (
                going_on or not ended or ended <= lookup.in_force_since(roster.fund, terms, "payouts_suspended")
            )
        return self._stopped[fund]

    def settled_exit(self, payer: Membership, group: Sequence[Membership]) -> Exit | None:
        """The exit whose refund is approved. An earlier one says nothing of a member that has since come back."""
        if not all(each.end_date or each.defaulted_on for each in group):
            return None
        unsettled = any(self._exits[each.pk].deadline is None for each in group if each.pk in self._exits)
        return None if unsettled else self._exits.get(payer.pk)

    def last_day(self, group: Sequence[Membership]) -> date | None:
        """As notified, if all of the contribution is leaving or has left. A default may keep it in for longer."""
        days = [self._exits[each.pk].last_day if each.pk in self._exits else each.end_date for each in group]
        return None if None in days else max(filter(None, days))

    def keeps_in(self, roster: Roster, group: Sequence[Membership], last_day: date) -> bool:
        """A default before its end keeps a leaver in, until the measures end and it pays its additional contribution."""
        own = {each.pk for each in group}
        unpaid = any(membership in own and kind == Obligation.Kind.ADDITIONAL for _fund, membership, kind in self._owed)
        earlier = [each for each in self.cases(roster.fund.pk) if each.since <= last_day]
        return roster.timeline.book(last_day).holds_exit_in_default and any(
            unpaid or not each.ended for each in earlier
        )

    def held_leaver(self, roster: Roster, payer: Membership, group: Sequence[Membership]) -> bool:
        last_day = None if payer.defaulted_on else self.last_day(group)
        return last_day is not None and self.keeps_in(roster, group, last_day)

    def in_default(self, payer: Membership, group: Sequence[Membership]) -> bool:
        """In this fund: until its case has closed and what the loss did not need is approved as an exit refund."""
        if not payer.defaulted_on:
            return False
        dealt_with = any(each.defaulter_id == payer.member_id for each in self.cases(payer.fund_id))
        return dealt_with or self.settled_exit(payer, group) is None

    def floor(self, payer: Membership) -> Decimal:
        return max((Decimal(each.floors.get(payer.code, 0)) for each in self.cases(payer.fund_id)), default=ZERO)

    def _needs_assets(self, payer: Membership, group: Sequence[Membership]) -> bool:
        """A default after it left does not hold a leaver's assets."""
        leaver, codes = self.settled_exit(payer, group), {each.code for each in group}
        last_day = (payer.end_date if leaver and not leaver.one_activity else None) or date.max
        return any(codes & set(each.needs_assets_of) and each.since <= last_day for each in self.cases(payer.fund_id))

    def of(self, roster: Roster, payer: Membership, group: Sequence[Membership]) -> Holds:
        book, fund, stopped = roster.timeline.book(clock.today()), payer.fund_id, self.payouts_stopped(roster)
        left = (self.last_day(group) or date.max) < clock.today()
        owes = left and any(membership in {each.pk for each in group} for _fund, membership, _kind in self._owed)
        return Holds(
            in_default=self.in_default(payer, group)
            or any(each.defaulter_id == payer.member_id for each in self._open),
            refunds=(stopped and book.surplus_is_reserve)
            or (book.holds_refunds_in_default and self._rebuilding(fund))
            or (book.holds_refunds_once_used and fund in self._used),
            income=stopped,
            coupons_go_on=left and not book.stops_leavers_coupons,
            assets=self._needs_assets(payer, group),
            surplus=stopped and book.surplus_is_reserve,
            leaver=left and (owes or self.held_leaver(roster, payer, group)),
            floor=self.floor(payer),
            unconfirmed=fund in self._flagged,
        )
