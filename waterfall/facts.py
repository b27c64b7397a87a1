"""Gathers what `rulebook.default` needs to work out every open case."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from django.db.models import Min, Q, Sum

from collateral import balances
from collateral.models import Event, Posting
from contributions.models import Obligation, Run, Settlement
from contributions.position.positions import Positions
from contributions.reserve import shares
from participants.models import Membership
from rulebook import default as rules
from rulebook.money import ZERO, total
from rulebook.position import IN_DEFAULT, REFUNDS, Position
from rulebook.valuation import PLN
from rulebook.waterfall import LAYERS, basic_resource
from waterfall import house
from waterfall.models import Case, Draw, Part
from waterfall.places import Amounts, Places, by_code, calls_of, rank

FROM_MEMBERS = ("defaulter", "members", "additional")
"""The layers that are paid from the fund's own cash."""


def _zeros(amounts: Amounts) -> dict[Membership, Decimal]:
    return defaultdict(lambda: ZERO, amounts)


def _has_assets(position: Position) -> bool:
    return bool(position.within_reach.keys() - {PLN})


def _worth(places: Places, payer: Membership, basis: Run) -> Decimal:
    position = replace(places.position(payer), unit_values=places.now.unit_values(basis.fund_id, basis.date))
    return position.worth(position.within_reach)


def _from_reserve(part: Part, places: Places) -> dict[Membership, Decimal]:
    taken = Posting.objects.filter(entry__in=part.draws.values("entry"), account__in=balances.RESERVE_ACCOUNTS)
    rows = taken.values_list("membership__code", "quantity", "entry")
    return places.succession.of_entries((code, -quantity, entry) for code, quantity, entry in rows)


def _given(part: Part, places: Places) -> dict[str, dict[str, Decimal]]:
    sums = dict(part.draws.values_list("layer").annotate(Sum("amount")))
    given = {
        layer: by_code(places.drawn(part.draws.filter(layer=layer)))
        if layer in FROM_MEMBERS
        else {rules.HOUSE: sums[layer]}
        for layer in LAYERS
        if layer in sums
    }
    if reserve := by_code(_from_reserve(part, places)):
        codes = {*reserve, *given["defaulter"]}
        cash = {code: given["defaulter"].get(code, ZERO) - reserve.get(code, ZERO) for code in sorted(codes)}
        given |= {rules.RESERVE: reserve, "defaulter": cash}
    return given


def _rebuilt(part: Part, places: Places) -> dict[Membership, Decimal]:
    """What members have paid on calls that came after their contributions were first used, less refunds."""
    used = part.draws.filter(layer="members").aggregate(first=Min("entry__recorded"))["first"]
    if used is None:
        return {}
    kinds = (Obligation.Kind.CALL, Obligation.Kind.REFUND, *IN_DEFAULT)
    paid = Settlement.objects.filter(
        obligation__membership__fund=part.fund_id, obligation__kind__in=kinds, obligation__issued__gte=used
    ).exclude(entry__event=Event.USE)
    return places.succession.of_entries(paid.values_list("obligation__membership__code", "amount", "entry"))


def _limits(
    part: Part, earlier: Sequence[Part], places: Places, basis: Run, basic: Amounts
) -> dict[Membership, Decimal]:
    draws = Draw.objects.filter(part__fund=part.fund_id, layer__in=FROM_MEMBERS)
    seen = Q(entry__time__lt=basis.cutoff, entry__lte=basis.last_entry)
    drawn = _zeros(places.drawn(draws.filter(~seen | Q(part=part))))
    closed = _zeros(places.drawn(draws.filter(~seen, layer="members").exclude(part__case__closed=None)))
    before = _zeros(places.drawn(draws.filter(seen, layer="members", part__in=earlier)))
    rebuilt, found = _zeros(_rebuilt(part, places)), {}
    for payer, amount in basic.items():
        overdraft = places.position(payer).overdrawn.get(PLN, ZERO)
        worth = _worth(places, payer, basis)
        has = rules.limit(basic=amount, worth=worth, rebuilt=rebuilt[payer], overdraft=overdraft, drawn=drawn[payer])
        found[payer] = max(ZERO, has - closed[payer]) + before[payer]
    return found


def _default(part: Part, earlier: Sequence[Part], places: Places, final: bool) -> rules.Default:
    basis, given, defaulters = places.basis(part), _given(part, places), places.defaulters(part)
    basic, calls = places.in_run(part, basis, basic_resource), calls_of(part, Obligation.Kind.ADDITIONAL)
    used, called = given.get(rules.RESERVE, {}), places.called(calls)
    reserve = {payer: max(ZERO, total(shares.of_group(places.groups[payer]).values())) for payer in defaulters}
    return rules.Default(
        key=part.pk,
        fund=part.fund.code,
        loss=part.losses.aggregate(sum=Sum("amount", default=ZERO))["sum"],
        reserve={code: held + used.get(code, ZERO) for code, held in by_code(reserve).items()},
        unsold=any(_has_assets(places.position(payer)) for payer in defaulters),
        house={layer: house.has(part, earlier, layer, places.roster.timeline) for layer in house.PARAMETERS},
        basic=by_code(basic),
        limits=by_code(_limits(part, earlier, places, basis, basic)),
        holders=sorted(payer.code for payer in called if _has_assets(places.position(payer))),
        called=by_code(called),
        paid=by_code(places.paid(calls)),
        given=given,
        advanced=total(Decimal(each) for each in part.hold.advanced.values()),
        final=final,
    )


def _cash(places: Places, cases: Sequence[tuple[Part, rules.Default]]) -> dict[str, Decimal]:
    found, basis = {}, places.basis(cases[0][0])

    def given(code: str, *layers: str) -> Decimal:
        return total(each.given.get(layer, {}).get(code, ZERO) for _part, each in cases for layer in layers)

    for payer in places.groups:
        position, code = places.position(payer), payer.code
        usable = rules.usable_cash(
            cash=position.within_reach.get(PLN, ZERO),
            refundable=-total(each.unsent for each in position.of_kinds(REFUNDS)),
            worth=_worth(places, payer, basis),
            basic_left=max(each.limits.get(code, ZERO) for _part, each in cases) - given(code, "members"),
        )
        found[code] = usable - position.overdrawn.get(PLN, ZERO) + given(code, *FROM_MEMBERS)
    return found


@dataclass(frozen=True)
class Worked:
    """One open case in one fund, as the facts stand."""

    part: Part
    places: Places
    default: rules.Default
    outcome: rules.Outcome

    def by_payer(self, amounts: rules.Amounts) -> dict[Membership, Decimal]:
        return {self.places.roster.memberships[code]: amount for code, amount in amounts.items()}

    @property
    def shares(self) -> dict[str, str]:
        """What each survivor has given, or is still to give from its assets."""
        gives, waiting = self.outcome.gives["members"], self.outcome.waiting
        return {code: str(gives.get(code, ZERO) + waiting.get(code, ZERO)) for code in sorted({*gives, *waiting})}

    @property
    def to_book(self) -> dict[str, dict[str, Decimal]]:
        return rules.to_book(self.default, self.outcome)


def work_out(closing: Case | None = None) -> tuple[rules.Facts, dict[int, Worked]]:
    """The facts of all open cases, and by part what follows from them."""
    parts = sorted(Part.objects.filter(case__closed=None).select_related("case", "fund", "hold", "basis"), key=rank)
    now = Positions()
    places = {fund: Places(fund, now) for fund in {part.fund for part in parts}}
    cases = [
        (part, _default(part, parts[:index], places[part.fund], part.case == closing))
        for index, part in enumerate(parts)
    ]
    cash = {fund.code: _cash(own, [each for each in cases if each[0].fund == fund]) for fund, own in places.items()}
    facts = rules.Facts([default for _part, default in cases], cash)
    outcomes = rules.allocate(facts)
    return facts, {part.pk: Worked(part, places[part.fund], default, outcomes[part.pk]) for part, default in cases}
