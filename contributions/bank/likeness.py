"""Whether two entries of one account and amount, in different files, are the same cash."""

from enum import Enum, auto

from backoffice.intake.columns import fold
from contributions.bank.records import STATEMENTS
from contributions.bank.spans import Span
from contributions.models import BankEntry
from contributions.references import references_in


class Verdict(Enum):
    SAME = auto()
    DOUBT = auto()
    OTHER = auto()


_SHARED = (Span.IDENTICAL, Span.OVERLAPPING)
_SERIAL = 8
"""A shorter reference may be a serial number that starts again each day."""


def on_statement(entry: BankEntry) -> bool:
    return entry.form in STATEMENTS and entry.balance_after is not None


def numbers(entry: BankEntry) -> list[list[str]]:
    """Each of the bank's references, as its form, its level and itself."""
    return entry.numbers or ([[entry.form, "entry", entry.bank_reference]] if entry.bank_reference else [])


class _Evidence:
    def __init__(self, old: BankEntry, new: BankEntry) -> None:
        self.old, self.new = old, new
        self.same_form = old.form == new.form
        self.quoted = references_in(old.reference), references_in(new.reference)
        self.same_number = bool({each[2] for each in numbers(old)} & {each[2] for each in numbers(new)})
        # An entry without sources was read by an earlier release, which cut its text and account differently.
        self.exact = bool(old.sources)
        self.same_text = old.text == new.text or (
            old.reference == new.reference and not (self.same_form and self.exact and not any(self.quoted))
        )

    def other_numbers(self, letters: int | None = None) -> bool:
        """At some level, in one form or in forms that begin alike, both have references and none is in common."""
        old, new = numbers(self.old), numbers(self.new)
        for form, level, number in new:
            theirs = [each for each in old if (each[0][:letters], each[1]) == (form[:letters], level)]
            in_common = any(each[2] == number for each in old) or (letters is not None and self.same_number)
            if theirs and not in_common:
                return True
        return False

    @property
    def other_names(self) -> bool:
        """One form may add the address to a name, or cut it short."""
        old, new = fold(self.old.counterparty_name), fold(self.new.counterparty_name)
        return not (old.startswith(new) or new.startswith(old))

    @property
    def other_payers(self) -> bool:
        accounts = self.old.counterparty, self.new.counterparty
        return self.exact and (accounts[0] != accounts[1] if all(accounts) else self.same_form and self.other_names)


def _doubt_if(reason: object) -> Verdict:
    return Verdict.DOUBT if reason else Verdict.OTHER


def _between_statements(seen: _Evidence, span: Span) -> Verdict:
    alike = seen.same_text or not seen.same_form
    if seen.old.date != seen.new.date and span != Span.IDENTICAL:
        # One form may give the value date where another gives the booking date.
        return Verdict.SAME if seen.same_number and seen.same_text and not seen.same_form else Verdict.OTHER
    if span in _SHARED:
        return Verdict.SAME if alike or seen.same_number or not seen.exact else Verdict.DOUBT
    if span == Span.EITHER:
        placed_alike = seen.old.balance_after == seen.new.balance_after and not seen.same_form
        return Verdict.SAME if (seen.same_number and alike) or placed_alike else _doubt_if(alike)
    if alike and seen.old.balance_after == seen.new.balance_after:
        return Verdict.SAME
    return _doubt_if((seen.same_number and alike) or (seen.same_text and not seen.same_form))


def _in_one_form(seen: _Evidence) -> Verdict:
    """Two messages of one form, of which at least one has no balances to go by."""
    old, new = seen.old, seen.new
    if old.date != new.date:
        return Verdict.OTHER
    if seen.same_number:
        return Verdict.SAME if seen.same_text or not (seen.same_form and old.text and new.text) else Verdict.DOUBT
    if seen.same_text and new.balance_after is not None and old.balance_after == new.balance_after:
        return Verdict.SAME
    return _doubt_if(seen.same_text or not seen.same_form)


def _on_other_days(seen: _Evidence) -> Verdict:
    """A report or notification may give the value date. A day whose statement has closed gets no more entries."""
    earlier, later = sorted((seen.old, seen.new), key=lambda each: each.date)
    if on_statement(earlier):
        return _doubt_if(seen.same_number and len(later.bank_reference) >= _SERIAL)
    if seen.same_number:
        return Verdict.SAME if seen.same_text else Verdict.DOUBT
    return _doubt_if(all(seen.quoted) and not seen.other_numbers(2))


def _across_forms(seen: _Evidence) -> Verdict:
    old, new = seen.old, seen.new
    if old.date != new.date:
        return _on_other_days(seen)
    stated, one_account = on_statement(old) or on_statement(new), bool(old.counterparty and new.counterparty)
    if seen.other_names and not one_account:
        same = seen.same_number and all(seen.quoted)
    elif seen.same_number:
        same = True
    elif seen.other_numbers(2):
        same = seen.same_text and on_statement(new)
    elif not stated:
        same = seen.same_text and not seen.other_numbers(0)
    else:  # A statement holds all that was notified, whatever words it has for it. It would hardly lose a reference.
        same = seen.same_text or one_account or all(seen.quoted) or not (any(seen.quoted) and old.text and new.text)
    return Verdict.SAME if same else Verdict.DOUBT


def judge(old: BankEntry, new: BankEntry, span: Span | None) -> Verdict:
    """Running balances count first, then references, the other side and the text. `span` needs both on statements."""
    seen = _Evidence(old, new)
    if all(seen.quoted) and not set(seen.quoted[0]) & set(seen.quoted[1]):
        return Verdict.OTHER
    if old.pending or new.pending:
        alike = seen.same_number or seen.same_text or old.reference == new.reference
        return Verdict.SAME if alike and (old.pending or old.date == new.date) else Verdict.OTHER
    if set(old.sources) & set(new.sources):
        return Verdict.SAME
    if span == Span.CONSECUTIVE or abs((old.date - new.date).days) > 4 or seen.other_numbers():
        return Verdict.OTHER
    if seen.other_payers:
        bound = span in _SHARED or (not seen.same_form and (seen.same_number or all(seen.quoted)))
        return _doubt_if(bound and old.date == new.date)
    if span:
        return _between_statements(seen, span)
    told_in_this_form = any(each.startswith(f"{new.form}:") for each in old.sources) or seen.same_form
    return _in_one_form(seen) if told_in_this_form and not on_statement(new) else _across_forms(seen)
