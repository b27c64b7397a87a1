"""What the several files that tell of one entry say of it. The entry is what those that still stand add up to."""

from decimal import Decimal

from contributions.bank import likeness
from contributions.models import BankEntry
from contributions.references import references_in

_PLACE = ("form", "balance_after", "statement_id")
_SAID = (
    *_PLACE,
    "bank_reference",
    "numbers",
    "sources",
    "counterparty",
    "counterparty_name",
    "reference",
    "text",
    "tangled",
)


def _said(entry: BankEntry) -> dict[str, object]:
    balance = None if entry.balance_after is None else str(entry.balance_after)
    return {name: getattr(entry, name) for name in (*_SAID, "load_id")} | {"balance_after": balance}


def _add(entry: BankEntry, other: BankEntry) -> None:
    entry.numbers = [*likeness.numbers(entry), *(each for each in other.numbers if each not in likeness.numbers(entry))]
    # What an earlier release read stays without sources, since it cut text and account differently.
    entry.sources = entry.sources and list(dict.fromkeys([*entry.sources, *other.sources]))
    entry.counterparty = entry.counterparty or other.counterparty
    entry.counterparty_name = entry.counterparty_name or other.counterparty_name
    entry.tangled |= other.tangled
    placed = likeness.on_statement(other) and not likeness.on_statement(entry)
    if not references_in(entry.text) and other.text and (placed or references_in(other.text)):
        entry.reference, entry.text = other.reference, other.text
    if placed:  # From now on it cannot stand for an equal entry in the next statement.
        entry.form, entry.balance_after, entry.statement_id = other.form, other.balance_after, other.statement_id
        entry.bank_reference = other.bank_reference or entry.bank_reference


def _save(entry: BankEntry) -> None:
    BankEntry.as_told.filter(pk=entry.pk).update(**{name: getattr(entry, name) for name in (*_SAID, "tellings")})
    if entry.split:
        entry.parts.update(**{name: getattr(entry, name) for name in _PLACE})


def hear(entry: BankEntry, repeat: BankEntry) -> None:
    if not entry.tellings and entry.sources == repeat.sources:
        return
    entry.tellings = [*(entry.tellings or [_said(entry)]), _said(repeat)]
    _add(entry, repeat)
    _save(entry)


def forget(entry: BankEntry, load: int) -> None:
    """Takes back what that file added."""
    kept = [each for each in entry.tellings if each["load_id"] != load]
    if not kept or len(kept) == len(entry.tellings):
        return
    first, *others = (BankEntry(**each) for each in kept)
    for each in (first, *others):
        each.balance_after = None if each.balance_after is None else Decimal(each.balance_after)
    for name in _SAID:
        setattr(entry, name, getattr(first, name))
    for each in others:
        _add(entry, each)
    entry.tellings = kept
    _save(entry)
