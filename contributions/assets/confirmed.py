"""Movements that have already happened, set against the deposit and withdrawal rules."""

from collections.abc import Sequence

from django.db.models import QuerySet
from django.utils.translation import gettext_noop

from backoffice.phrases import Phrase, phrase
from collateral.models import Account, Entry
from contributions.assets import deposits, instructions
from contributions.models import Instruction, Run
from contributions.movements import Movement
from participants.roster import Roster
from rulebook.calendar import day_of
from rulebook.valuation import CASH, PLN


def _instructions(movement: Movement) -> QuerySet[Instruction]:
    holder = {"membership__fund": movement.membership.fund_id, "membership__member": movement.membership.member_id}
    found = Instruction.objects.filter(
        state__in=Instruction.OPEN, asset=movement.asset, quantity=movement.quantity, **holder
    )
    return found.filter(obligation=None).order_by("-state", "id")


def flag(movement: Movement, roster: Roster) -> Phrase | None:
    """Before a fund's first run, history is only being carried over, and just the asset itself is checked."""
    day = day_of(movement.time)
    run = Run.objects.current().filter(fund=roster.fund, cutoff__lte=movement.time).order_by("-date").first()
    if movement.quantity > 0:
        return deposits.objection(roster, movement.membership, movement.asset, movement.quantity, day, run)
    if run is None or _instructions(movement).filter(state=Instruction.State.RELEASED).exists():
        return None
    if movement.asset == PLN:
        return phrase(
            gettext_noop("No refund was due ({paragraph})."), paragraph=roster.timeline.book(day).cite("adjustment")
        )
    return phrase(
        gettext_noop("No instruction had been released for it ({paragraph})."),
        paragraph=roster.timeline.book(day).cite("withdrawal"),
    )


def _carried_out(movement: Movement, entry: Entry) -> Instruction | None:
    delivery = entry.postings.filter(account=Account.IN_SETTLEMENT).exists()
    return next((each for each in _instructions(movement) if (each.origin in Instruction.EXCHANGES) == delivery), None)


def close_instructions(booked: Sequence[tuple[Movement, Entry]]) -> None:
    if not Instruction.objects.filter(state__in=Instruction.OPEN).exists():
        return
    for movement, entry in booked:
        if (
            movement.asset != PLN
            and (movement.asset not in CASH or not entry.settlements.exists())
            and (instruction := _carried_out(movement, entry))
        ):
            instructions.finish(instruction, entry.time, entry, by=entry.user)
