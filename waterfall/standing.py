"""Where a case stands in one fund: what has been lost, what has been drawn, and what is left in each layer."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import Max, Q, QuerySet, Sum

from backoffice import clock
from backoffice.models import AuditEvent
from collateral import balances
from collateral.market import market_on
from contributions.models import Obligation, Run
from contributions.position.positions import Positions
from contributions.runs.publish import latest_run
from participants.models import Membership
from participants.roster import Roster
from rulebook import run as rules
from rulebook import waterfall
from rulebook.default import HOUSE
from rulebook.money import ZERO, total
from rulebook.valuation import PLN, Holding, value_holding
from waterfall import facts, house
from waterfall.models import Call, Claim, Declaration, Offer, Part
from waterfall.places import Places, calls_of


def summed(rows: QuerySet[Any], field: str = "amount") -> Decimal:
    return rows.aggregate(sum=Sum(field, default=ZERO))["sum"]


class Standing:
    """It reads the database again once anything has been written, so it stays true while a step writes."""

    def __init__(self, part: Part, roster: Roster | None = None) -> None:
        self.part, self.fund, self.roster, self.today = part, part.fund, roster or Roster(part.fund), clock.today()
        self.terms = self.roster.timeline.terms(self.today)
        self.book = self.terms.book
        self.groups = {
            self.roster.memberships[code]: group for code, group in self.roster.contributions(self.today).items()
        }
        self._worked: dict[int, facts.Worked] = {}

    @staticmethod
    def _last_change() -> int:
        return AuditEvent.objects.aggregate(last=Max("id", default=0))["last"]

    @property
    def worked(self) -> facts.Worked | None:
        """None once the case is closed."""
        if (change := self._last_change()) not in self._worked:
            found = facts.work_out()[1].get(self.part.pk)
            self._worked = {change: found} if found else {}
        return self._worked.get(change)

    @property
    def places(self) -> Places:
        return worked.places if (worked := self.worked) else Places(self.fund)

    def payer_of(self, code: str) -> Membership:
        return next(payer for payer, group in self.groups.items() if any(each.code == code for each in group))

    @property
    def defaulters(self) -> list[Membership]:
        return [payer for payer in self.groups if payer.member_id == self.part.case.member_id]

    @property
    def loss(self) -> Decimal:
        return summed(self.part.losses.all())

    def drawn(self, *layers: str) -> Decimal:
        return summed(self.part.draws.filter(layer__in=layers or waterfall.LAYERS))

    @property
    def remaining(self) -> Decimal:
        return self.loss - self.drawn()

    @property
    def unclaimed(self) -> Decimal:
        """What remains, less what members' securities and EUR are still to give."""
        return self.remaining - total(each.untaken.amount for each in self.waiting_claims())

    @property
    def uncalled(self) -> Decimal:
        """What remains, less the additional contributions that are still unpaid."""
        unpaid = self.owed().filter(kind=Obligation.Kind.ADDITIONAL)
        return self.remaining - total(each.outstanding.amount for each in unpaid)

    def assets(self, payer: Membership) -> balances.Holdings:
        """Securities and EUR, without those already released to the depository or the bank."""
        return {asset: held for asset, held in self.places.position(payer).within_reach.items() if asset != PLN}

    def cash(self, payers: Iterable[Membership]) -> dict[Membership, Decimal]:
        """PLN that is free. What is due back as a refund is no part of the basic resource."""
        now = Positions()
        return {payer: now.of(payer).free.get(PLN, ZERO) for payer in payers}

    @cached_property
    def last_run(self) -> Run:
        return latest_run(self.fund) or self.part.basis

    def valued(self, asset: str, quantity: Decimal) -> Holding:
        """At the last run's prices."""
        return value_holding(asset, quantity, market_on(self.last_run.date, [asset], self.roster.timeline))

    def survivors(self, run: Run) -> dict[Membership, list[rules.Line]]:
        """A run's lines under today's payers, without those that have defaulted since or left before the default."""
        found, places = defaultdict(list), self.places
        bearing = places.in_run(self.part, run, lambda line: Decimal(1))
        for line in places.lines(run):
            if (payer := places.succession.of(line.code)[0]) in bearing and not payer.defaulted_on:
                found[payer].append(line)
        return found

    def _left(self, layer: str) -> dict[str, Decimal]:
        """What the layer would have left if the loss grew no further than what is booked and what waits for a sale."""
        if (worked := self.worked) is None:
            return {}
        waiting = worked.outcome.waiting if layer == "members" else {}
        given = worked.default.given.get(layer, {})
        return {
            code: max(ZERO, cap - given.get(code, ZERO) - waiting.get(code, ZERO))
            for code, cap in worked.outcome.caps[layer].items()
        }

    def members_left(self) -> dict[Membership, Decimal]:
        """Each survivor's basic resource when measures began, less what this case and earlier ones have claimed."""
        return {self.roster.memberships[code]: left for code, left in self._left("members").items()}

    @property
    def capital(self) -> Decimal:
        return house.capital(self.fund, self.terms)

    def house_left(self, layer: str) -> Decimal:
        return self._left(layer).get(HOUSE, ZERO)

    def calls(self, kind: str) -> QuerySet[Obligation]:
        return calls_of(self.part, kind)

    def _caps_at(self, run: Run) -> dict[Membership, Decimal]:
        """For those that can still be called: members of the fund, and leavers that this default holds."""
        places, covered = self.places, self.roster.covered(max(self.today, self.last_run.date))
        caps = places.in_run(self.part, run, lambda line: waterfall.additional_cap(line, self.terms))

        def held(payer: Membership) -> bool:
            return self.book.holds_exit_in_default and not places.now.holding.settled_exit(payer, self.groups[payer])

        return {
            payer: cap
            for payer, cap in caps.items()
            if not payer.defaulted_on and (payer.code in covered or held(payer))
        }

    def additional_weights(self) -> dict[Membership, Decimal]:
        """They follow the latest update; under the daily rulebooks, the last before measures began."""
        return self._caps_at(self.last_run if self.book.monthly else self.places.basis(self.part))

    def additional_left(self) -> dict[Membership, Decimal]:
        """The caps follow the latest update. Cases that overlap share them."""
        overlapping = Q(part__case__closed=None) | Q(part__case__closed__gt=self.part.case.opened)
        calls = Call.objects.filter(overlapping, part__fund=self.fund).values("obligation")
        called = self.places.called(
            Obligation.objects.filter(pk__in=calls, kind=Obligation.Kind.ADDITIONAL, reclaimed=None)
        )
        caps = self._caps_at(self.last_run)
        return {
            payer: max(ZERO, caps.get(payer, weight) - called.get(payer, ZERO))
            for payer, weight in self.additional_weights().items()
        }

    def waiting_claims(self) -> list[Claim]:
        return list(
            self.part.claims.exclude(untaken=0)
            .select_related("membership__member", "membership__fund")
            .order_by("membership__code")
        )

    @property
    def offer(self) -> Offer | None:
        return self.part.offers.filter(finished=False).last()

    def lapsed(self) -> QuerySet[Declaration]:
        """Under the daily rulebooks the swap itself must happen within the time limit."""
        late = Declaration.objects.filter(offer__part=self.part, offer__deadline__lt=clock.now())
        return late.none() if self.book.monthly else late.filter(state=Declaration.State.DECLARED)

    def undecided(self) -> QuerySet[Declaration]:
        declared = Declaration.objects.filter(offer__part=self.part, state=Declaration.State.DECLARED)
        return declared.exclude(pk__in=self.lapsed()).select_related("membership__fund").order_by("id")

    @property
    def to_replace(self) -> Decimal:
        return summed(self.part.claims.all(), "taken") - summed(self.part.claims.all(), "dealt_with")

    def owed(self) -> QuerySet[Obligation]:
        return Obligation.objects.live().filter(pk__in=self.part.calls.values("obligation"))
