"""MT940 statements and MT942 reports."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from contributions.bank import narrative, swift_fields
from contributions.bank.records import Balance, Item, Statement, plain_account
from contributions.bank.swift_fields import END, Field
from rulebook.money import total

_AMOUNT = r"(?P<amount>[0-9]{1,20}(?:[,.][0-9]{0,5})?)"
_BALANCE = re.compile(rf"(?P<mark>[CD]) *(?P<day>[0-9]{{6}}) *(?P<currency>[A-Z]{{3}})? *{_AMOUNT}")
_TOTAL = re.compile(rf"(?P<count>[0-9]{{1,9}})(?P<currency>[A-Z]{{3}}){_AMOUNT}")
_ENTRY = re.compile(
    rf"(?P<valued>[0-9]{{6}})(?P<booked>[0-9]{{4}})? *(?P<mark>[RE]?[CD]) ?[A-Z]? *{_AMOUNT} ?"
    r"(?P<type>[A-Z][A-Z0-9 ]{3})(?P<own>.*?)(?://(?P<bank>.*))?"
)
_CHARGES = ("CHG", "COM")


@dataclass
class _Message:
    start: Field
    head: dict[str, Field] = field(default_factory=dict)
    """By the tag's number, except for the two totals."""
    entries: list[tuple[Field, list[Field]]] = field(default_factory=list)
    ended: bool = False

    def text(self, tag: str) -> str:
        return self.head[tag].first if tag in self.head else ""

    @property
    def closed(self) -> bool:
        return any(tag in self.head for tag in ("62", "90C", "90D"))


def _messages(fields: Iterable[Field]) -> list[_Message]:
    messages: list[_Message] = []
    for each in fields:
        tag, last = each.tag if each.tag.startswith("90") else each.tag[:2], messages[-1] if messages else None
        if tag == "20":
            messages.append(_Message(each))
        elif last is None:
            if tag in ("60", "61", "62"):
                raise each.refusal(_("no statement has begun. Field 20 is missing."))
        elif tag == END:
            last.ended = True
        elif tag in ("25", "28", "60") and "62" in last.head:  # A further page, without a heading of its own.
            messages.append(_Message(last.start, {"25": last.head.get("25", each), tag: each}))
        elif tag == "61":
            if last.closed:
                raise each.refusal(_("this entry stands after the end of its statement."))
            last.entries.append((each, []))
        elif tag in ("86", "NS"):
            if last.entries and not last.closed:  # Otherwise it speaks of the whole statement.
                last.entries[-1][1].append(each)
        elif tag in ("25", "60", "62") and tag in last.head:
            raise each.refusal(_("the statement has this field twice."))
        else:
            last.head[tag] = each
    return messages


def _day(written: str, source: Field) -> date:
    try:
        year = int(written[:2])
        return date(year + (1900 if year >= 90 else 2000), int(written[2:4]), int(written[4:6]))
    except ValueError:
        raise source.refusal(_("there is no such date.")) from None


def _booking_day(written: str, valued: date, source: Field) -> date:
    """It has no year, and the value date may lie across a new year."""
    months = int(written[:2]) - valued.month
    return _day(f"{(valued.year + (months < -6) - (months > 6)) % 100:02d}{written}", source)


def _amount(found: re.Match[str]) -> Decimal:
    return Decimal(found["amount"].replace(",", "."))


def _balance(source: Field | None, currency: str) -> Balance | None:
    if source is None:
        return None
    found = _BALANCE.fullmatch(source.first.removesuffix("}").removesuffix("-").rstrip().upper())
    if found is None or not (found["currency"] or currency):
        raise source.refusal(_("a balance needs C or D, a date, a currency and an amount."))
    amount = -_amount(found) if found["mark"] == "D" else _amount(found)
    return Balance(_day(found["day"], source), amount, found["currency"] or currency)


def _currency(message: _Message) -> str:
    written = [message.text(tag) for tag in ("60", "62", "34", "90C", "90D")] + [message.text("25")[-3:]]
    return next((found[0] for each in written if (found := re.search("[A-Z]{3}", each.upper()))), "")


def _item(line: Field, details: list[Field], account: str, currency: str, last_day: date) -> Item:
    found = _ENTRY.fullmatch(line.first)
    if found is None:
        raise line.refusal(_("an entry needs a date, C or D, an amount and a type."))
    valued, mark = _day(found["valued"], line), found["mark"]
    said = narrative.read(" ".join("".join(each.lines) for each in details), account)
    own, number = found["own"].strip(), (found["bank"] or "").strip()
    own = "" if own.upper() == "NONREF" else own
    return Item(
        date=_booking_day(found["booked"], valued, line) if found["booked"] else min(valued, last_day),
        amount=-_amount(found) if mark in ("D", "ED", "RC") else _amount(found),
        currency=currency,
        reference=own or said.title or said.text or number,
        text=" ".join(filter(None, (own, *map(str.strip, line.lines[1:]), said.text))),
        bank_reference=number,
        counterparty=said.account,
        pending=mark.startswith("E"),
        reversal=mark.startswith("R"),
        title=said.title,
        counterparty_name=said.name,
        charge=found["type"][1:] in _CHARGES,
    )


def _check_totals(message: _Message, items: list[Item]) -> None:
    """A report has no balances, so only these show that nothing is missing. Banks count reversals on either side."""
    stated = {sign: message.head[tag] for tag, sign in (("90C", 1), ("90D", -1)) if tag in message.head}
    for sign, source in stated.items():
        found = _TOTAL.fullmatch(source.first.upper())
        if found is None:
            raise source.refusal(_("a total needs a count, a currency and an amount."))
        readings = (
            [each for each in items if each.amount * sign > 0],
            [each for each in items if each.amount * sign > 0 and not each.pending],
            [each for each in items if (each.amount * sign > 0) != each.reversal],
        )
        has_floor = re.search("[1-9]", message.text("34"))  # Smaller entries are then counted, but not listed.
        sums = [total(abs(each.amount) for each in reading) for reading in readings]
        if _amount(found) not in sums and not (has_floor and _amount(found) > sums[0]):
            raise source.refusal(_("the entries do not add up to this total."))


def _statement(message: _Message) -> Statement:
    head, currency = message.head, _currency(message)
    if not message.text("25"):
        raise message.start.refusal(_("this statement names no account. Field 25 is missing."))
    opening, closing = _balance(head.get("60"), currency), _balance(head.get("62"), currency)
    is_report = not (opening or closing) and any(tag in head for tag in ("13", "34", "90C", "90D"))
    if is_report and not currency:
        raise message.start.refusal(_("this report names no currency. Field 34F is missing."))
    last_day = closing.date if closing else _day(message.text("13"), head["13"]) if "13" in head else date.max
    account = plain_account(message.text("25"))
    items = [_item(line, details, account, currency, last_day) for line, details in message.entries]
    if is_report:
        _check_totals(message, items)
    return Statement(
        "MT942" if is_report else "MT940",
        message.start.first,
        message.text("25"),
        items,
        opening,
        closing,
        message=message.text("13"),
        number=message.text("28"),
        continues="60" in head and head["60"].tag == "60M",
        unfinished=head["62"].tag == "62M" if closing else not (message.ended or message.closed),
    )


def read(data: bytes, encoding: str = "") -> list[Statement]:
    return [_statement(each) for each in _messages(swift_fields.read(data, encoding))]
