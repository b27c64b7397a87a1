"""Where a case stands in one fund: what has been lost, what has been drawn, and what is left in each layer."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import Q, QuerySet, Sum

from backoffice import clock
from collateral import balances
from collateral.market import market_on
from contributions.models import Obligation, Run
from contributions.position.positions import Positions
from contributions.runs.publish import latest_run
from funds.models import Decision
from participants.models import Membership
from participants.roster import Roster
from rulebook import run as rules
from rulebook import waterfall
from rulebook.calendar import at
from rulebook.money import ZERO, rounded, total
from rulebook.valuation import PLN, Holding, value_holding
from waterfall.models import Call, Claim, Declaration, Draw, Offer, Part

DEDICATED = {"dedicated_1": "dedicated_resources_1", "dedicated_2": "dedicated_resources_2"}


def summed(rows: QuerySet[Any], field: str = "amount") -> Decimal:
    return rows.aggregate(sum=Sum(field, default=ZERO))["sum"]


class Standing:
    """It reads the database on each question, so it stays true while a step writes."""

    def __init__(self, part: Part) -> None:
        self.part, self.fund, self.roster, self.today = part, part.fund, Roster(part.fund), clock.today()
        self.terms = self.roster.timeline.terms(self.today)
        self.book = self.terms.book
        self.groups = {
            self.roster.memberships[code]: group for code, group in self.roster.contributions(self.today).items()
        }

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
        return {asset: quantity for asset, quantity in Positions().of(payer).within_reach.items() if asset != PLN}

    def cash(self, payers: Iterable[Membership]) -> dict[Membership, Decimal]:
        """PLN that can be used. What is due back as a refund is no part of the basic resource."""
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
        found = defaultdict(list)
        for line in run.lines.only("stored", "run").order_by("id"):
            payer = self.payer_of(line.detail.code)
            stayed = any((each.end_date or date.max) >= self.part.case.day for each in self.groups[payer])
            if stayed and not payer.defaulted_on:
                found[payer].append(line.detail)
        return found

    def _by_payer(self, rows: Iterable[tuple[str, Decimal]]) -> dict[Membership, Decimal]:
        sums: dict[Membership, Decimal] = defaultdict(lambda: ZERO)
        for code, amount in rows:
            sums[self.payer_of(code)] += amount
        return sums

    def members_left(self) -> dict[Membership, Decimal]:
        """Each survivor's basic resource when measures began, less what this or any other case has claimed since."""
        claims = Claim.objects.filter(part__fund=self.fund)
        since = Draw.objects.filter(part__fund=self.fund, layer="members", entry__time__gte=self.part.basis.cutoff)
        gone = self._by_payer(
            [*since.values_list("membership__code", "amount"), *claims.values_list("membership__code", "untaken")]
        )
        empty = set(claims.filter(part=self.part, exhausted=True).values_list("membership", flat=True))
        return {
            payer: ZERO if payer.pk in empty else max(ZERO, total(map(waterfall.basic_resource, lines)) - gone[payer])
            for payer, lines in self.survivors(self.part.basis).items()
        }

    def _decided(self, name: str) -> datetime:
        """When the Board last set this amount. Only what was drawn since then comes off it."""
        setting = self.terms.setting(name)
        decided = Decision.objects.filter(
            fund=self.fund, parameter=name, resolution__state="adopted", valid_from__lte=self.today
        )
        found = (
            decided.filter(resolution__number=setting.resolution if setting else "").select_related("resolution").last()
        )
        return (
            max(at(found.valid_from), found.resolution.decided or at(found.valid_from))
            if found
            else datetime.min.replace(tzinfo=UTC)
        )

    @property
    def capital(self) -> Decimal:
        """KDPW_CCP has one capital, whichever fund drew on it."""
        drawn = Draw.objects.filter(
            layer__in=("own_capital", "uncovered"), entry__recorded__gte=self._decided("own_capital")
        )
        return rounded(self.terms.get("own_capital")) - summed(drawn)

    def house_left(self, layer: str) -> Decimal:
        if layer == "own_capital":
            return waterfall.spare_capital(self.capital, self.terms.get("capital_requirement"))
        drawn = Draw.objects.filter(
            part__fund=self.fund, layer=layer, entry__recorded__gte=self._decided(DEDICATED[layer])
        )
        return max(ZERO, rounded(self.terms.get(DEDICATED[layer])) - summed(drawn))

    def calls(self, kind: str) -> QuerySet[Obligation]:
        return Obligation.objects.filter(pk__in=self.part.calls.values("obligation"), kind=kind)

    def additional_weights(self) -> dict[Membership, Decimal]:
        """The caps. They follow the latest update; under the daily rulebooks, the last before measures began."""
        covered = self.roster.covered(max(self.today, self.last_run.date))
        survivors = self.survivors(self.last_run if self.book.monthly else self.part.basis)
        return {
            payer: total(waterfall.additional_cap(line, self.terms) for line in lines)
            for payer, lines in survivors.items()
            if payer.code in covered
        }

    def additional_left(self) -> dict[Membership, Decimal]:
        """Cases that overlap share one cap."""
        overlapping = Q(part__case__closed=None) | Q(part__case__closed__gt=self.part.case.opened)
        calls = Call.objects.filter(overlapping, part__fund=self.fund, obligation__kind=Obligation.Kind.ADDITIONAL)
        called = self._by_payer(calls.values_list("obligation__membership__code", "obligation__amount"))
        return {payer: max(ZERO, cap - called[payer]) for payer, cap in self.additional_weights().items()}

    def waiting_claims(self) -> list[Claim]:
        return list(
            self.part.claims.exclude(untaken=0)
            .select_related("membership__member", "membership__fund")
            .order_by("membership__code")
        )

    @property
    def offer(self) -> Offer | None:
        return self.part.offers.filter(finished=False).last()

    def undecided(self) -> QuerySet[Declaration]:
        return Declaration.objects.filter(offer__part=self.part, state=Declaration.State.DECLARED).select_related(
            "membership__fund"
        )

    @property
    def to_replace(self) -> Decimal:
        return summed(self.part.claims.all(), "taken") - summed(self.part.claims.all(), "dealt_with")

    def owed(self) -> QuerySet[Obligation]:
        return Obligation.objects.live().filter(pk__in=self.part.calls.values("obligation"))
