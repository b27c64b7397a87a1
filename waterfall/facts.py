"""Gathers what `rulebook.default` needs to work out every open case."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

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
from waterfall.models import Case, Part
from waterfall.places import Amounts, Drawn, Places, all_draws, by_code, calls_of, rank

FROM_MEMBERS = ("defaulter", "members", "additional")
"""The layers that are paid from the fund's own cash."""


def _zeros(amounts: Amounts) -> dict[Membership, Decimal]:
    return defaultdict(lambda: ZERO, amounts)


def _has_assets(position: Position) -> bool:
    return bool(position.within_reach.keys() - {PLN})


def _worth(places: Places, payer: Membership, basis: Run) -> Decimal:
    position = replace(places.position(payer), unit_values=places.now.unit_values(basis.fund_id, basis.date))
    return position.worth(position.within_reach)


def _from_reserve(places: Places, own: Sequence[Drawn]) -> dict[Membership, Decimal]:
    entries = [draw.entry for draw in own if draw.layer == "defaulter"]
    taken = Posting.objects.filter(entry__in=entries, account__in=balances.RESERVE_ACCOUNTS)
    rows = taken.values_list("membership__code", "quantity", "entry")
    return places.succession.of_entries((code, -quantity, entry) for code, quantity, entry in rows)


def _given(places: Places, own: Sequence[Drawn]) -> dict[str, dict[str, Decimal]]:
    given = {}
    for layer in LAYERS:
        if draws := [draw for draw in own if draw.layer == layer]:
            house_gave = {rules.HOUSE: total(draw.amount for draw in draws)}
            given[layer] = by_code(places.borne(draws)) if layer in FROM_MEMBERS else house_gave
    if reserve := by_code(_from_reserve(places, own)):
        codes = {*reserve, *given["defaulter"]}
        cash = {code: given["defaulter"].get(code, ZERO) - reserve.get(code, ZERO) for code in sorted(codes)}
        given |= {rules.RESERVE: reserve, "defaulter": cash}
    return given


def _rebuilt(places: Places, basis: Run, draws: Sequence[Drawn]) -> dict[Membership, Decimal]:
    """What members have paid since the basis on calls that came after these draws began, less refunds."""
    if (used := min((draw.recorded for draw in draws), default=None)) is None:
        return {}
    kinds = (Obligation.Kind.CALL, Obligation.Kind.REFUND, *IN_DEFAULT)
    paid = Settlement.objects.filter(
        Q(entry__time__gte=basis.cutoff) | Q(entry__gt=basis.last_entry),
        obligation__membership__fund=places.fund,
        obligation__kind__in=kinds,
        obligation__issued__gte=used,
        obligation__reclaimed=None,
    ).exclude(entry__event=Event.USE)
    return places.succession.of_entries(paid.values_list("obligation__membership__code", "amount", "entry"))


def _limits(
    part: Part, earlier: Sequence[Part], places: Places, draws: Sequence[Drawn], basic: Amounts
) -> dict[Membership, Decimal]:
    """The basic resource is already net of what earlier cases had drawn by then."""
    basis, before = places.basis(part), {each.pk for each in earlier}
    in_fund = [draw for draw in draws if draw.fund == part.fund_id]
    seen = {draw.entry for draw in in_fund if draw.time < basis.cutoff and draw.entry <= basis.last_entry}
    members = [draw for draw in in_fund if draw.layer == "members"]
    since = [draw for draw in in_fund if draw.entry not in seen or draw.part == part.pk]
    drawn = _zeros(places.borne(draw for draw in since if draw.layer != "additional"))
    spent = _zeros(places.borne(draw for draw in since if draw.layer == "additional"))
    closed = _zeros(places.borne(draw for draw in members if draw.entry not in seen and draw.closed))
    netted = _zeros(places.borne(draw for draw in members if draw.entry in seen and draw.part in before))
    paid, found = _zeros(_rebuilt(places, basis, [draw for draw in members if draw.part in {*before, part.pk}])), {}
    for payer, amount in basic.items():
        overdraft = places.position(payer).overdrawn.get(PLN, ZERO)
        worth = _worth(places, payer, basis)
        has = rules.limit(
            basic=amount, worth=worth, rebuilt=paid[payer] - spent[payer], overdraft=overdraft, drawn=drawn[payer]
        )
        found[payer] = max(ZERO, has - closed[payer]) + netted[payer]
    return found


def _default(part: Part, earlier: Sequence[Part], places: Places, draws: Sequence[Drawn], final: bool) -> rules.Default:
    given, defaulters = _given(places, [draw for draw in draws if draw.part == part.pk]), places.defaulters(part)
    basic, calls = places.in_run(part, places.basis(part), basic_resource), calls_of(part, Obligation.Kind.ADDITIONAL)
    used, called = given.get(rules.RESERVE, {}), places.called(calls)
    first_call = (
        calls.filter(Q(closed=None) | Q(paid__gt=0)).aggregate(first=Min("issued"))["first"] if called else None
    )
    reserve = {payer: total(shares.of_group(places.groups[payer]).values()) for payer in defaulters}
    has = partial(house.has, earlier=earlier, draws=draws, called=first_call, timeline=places.roster.timeline)
    return rules.Default(
        key=part.pk,
        fund=part.fund.code,
        loss=part.losses.aggregate(sum=Sum("amount", default=ZERO))["sum"],
        reserve={code: max(ZERO, held + used.get(code, ZERO)) for code, held in by_code(reserve).items()},
        unsold=any(_has_assets(places.position(payer)) for payer in defaulters),
        house={layer: has(part, layer) for layer in house.PARAMETERS},
        basic=by_code(basic),
        limits=by_code(_limits(part, earlier, places, draws, basic)),
        holders=sorted(payer.code for payer in called if _has_assets(places.position(payer))),
        called=by_code(called),
        paid=by_code(places.paid(calls)) if called else {},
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
    now, draws = Positions(), all_draws() if parts else []
    places = {fund: Places(fund, now) for fund in {part.fund for part in parts}}
    cases = [
        (part, _default(part, parts[:index], places[part.fund], draws, part.case == closing))
        for index, part in enumerate(parts)
    ]
    cash = {fund.code: _cash(own, [each for each in cases if each[0].fund == fund]) for fund, own in places.items()}
    facts = rules.Facts([default for _part, default in cases], cash)
    outcomes = rules.allocate(facts)
    return facts, {part.pk: Worked(part, places[part.fund], default, outcomes[part.pk]) for part, default in cases}
