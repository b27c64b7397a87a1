"""Checks who bore a default's loss against the register, and against the rules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import TypeVar

from django.db.models import Q, Sum
from django.utils.translation import gettext as _

from backoffice.formats import fill
from collateral import balances
from collateral.models import Account, Event, Posting
from funds.models import Fund
from rulebook import default
from rulebook.valuation import PLN
from waterfall import exchanges, facts, transfers
from waterfall.models import Draw, Loss, Part, Reckoning
from waterfall.standing import summed

_Key = TypeVar("_Key")


def _unlike_register() -> Iterator[str]:
    drawn = dict(Draw.objects.values_list("entry__key").annotate(Sum("amount")))
    used = Posting.objects.filter(account=Account.CLEARING, entry__event=Event.USE)
    booked = dict(used.values_list("entry__key").annotate(Sum("quantity")))
    for key in sorted(drawn.keys() | booked.keys()):
        if drawn.get(key, 0) != booked.get(key, 0):
            yield fill(_("What was drawn in a default differs from entry {entry}."), entry=key)


def _nonzero(sums: Iterable[tuple[_Key, Decimal]]) -> dict[_Key, Decimal]:
    found: dict[_Key, Decimal] = defaultdict(Decimal)
    for key, amount in sums:
        found[key] += amount
    return {key: amount for key, amount in found.items() if amount}


def _flat(by_layer: Mapping[str, default.Amounts]) -> list[tuple[tuple[str, str], Decimal]]:
    """The reserve share is stored as part of the defaulter's layer."""
    return [
        (("defaulter" if layer == default.RESERVE else layer, code), amount)
        for layer, amounts in by_layer.items()
        for code, amount in amounts.items()
    ]


def _unlike_rules() -> Iterator[str]:
    """Each time a case was worked out, it started from what was recorded and booked what the rules say."""
    for reckoning in Reckoning.objects.order_by("id").iterator():
        outcomes = default.allocate(reckoning.facts)
        for case in reckoning.facts.defaults:
            draws = Draw.objects.filter(part=case.key)
            own = draws.filter(reckoning=reckoning).values_list("layer", "membership__code", "amount")
            earlier = draws.filter(Q(reckoning=None, entry__reverses=None) | Q(reckoning__lt=reckoning)).values_list(
                "layer", "amount"
            )
            booked = _nonzero(((layer, code or default.HOUSE), amount) for layer, code, amount in own)
            if (
                booked != _nonzero(_flat(default.to_book(case, outcomes[case.key])))
                or _nonzero(earlier) != _nonzero((layer, amount) for (layer, _code), amount in _flat(case.given))
                or case.loss != summed(Loss.objects.filter(part=case.key, pk__lte=reckoning.last_loss))
            ):
                part = Part._base_manager.get(pk=case.key)
                message = _("The default of {member} in {fund}: what was booked on {time} is not what the rules give.")
                yield fill(message, member=part.case.member, fund=part.fund, time=reckoning.time)


def _unfinished() -> Iterator[str]:
    """KDPW_CCP's layers can change with the clock, ahead of the next tick. What members hold cannot."""
    for part in Part.objects.exclude(case__closed=None):
        if summed(part.draws.all()) != summed(part.losses.all()):
            yield fill(
                _("The default of {member} in {fund} is closed, but not all of its loss is borne."),
                member=part.case.member,
                fund=part.fund,
            )
    for case in facts.work_out()[1].values():
        if case.to_book.keys() & {default.RESERVE, "defaulter"} and case.part.draws.exclude(reckoning=None).exists():
            message = _("The default of {member} in {fund}: the defaulter has not borne what the rules give.")
            yield fill(message, member=case.part.case.member, fund=case.part.fund)


def _unlike_settlement() -> Iterator[str]:
    """What is in settlement is just what swaps and sales still wait for."""
    waiting = [
        ((each.part.fund_id, each.currency), -left)
        for each, left in transfers.unsettled().items()
        if each.account == Account.IN_SETTLEMENT
    ]
    for part in Part._base_manager.all():
        waiting += [((part.fund_id, PLN), -each.outstanding.amount) for each in exchanges.unpaid_swaps(part)]
        for each in exchanges.undelivered(part):
            waiting.append(
                ((part.fund_id, each.asset), -each.quantity + (each.obligation.paid.amount if each.obligation else 0))
            )
    booked = balances.sums("fund", "asset", account=Account.IN_SETTLEMENT)
    for fund, asset in _nonzero([*waiting, *((key, -quantity) for key, quantity in booked.items())]):
        yield fill(
            _("{fund}: the {asset} in settlement differs from what swaps and sales wait for."),
            fund=Fund.objects.get(pk=fund),
            asset=asset,
        )


def faults() -> Iterator[str]:
    for check in (_unlike_register, _unlike_rules, _unfinished, _unlike_settlement):
        yield from check()
