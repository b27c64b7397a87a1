"""camt.053 statements, camt.052 reports and camt.054 notifications, versions .02 to .08."""

import re
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from xml.etree.ElementTree import Element

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import dates, markup
from backoffice.intake.columns import excerpt
from contributions.bank.records import CHARGES, NOT_ITEMISED, Balance, Item, Statement
from rulebook import bank_entries
from rulebook.calendar import day_of
from rulebook.money import total

_FORMS = {"Stmt": "camt.053", "Rpt": "camt.052", "Ntfctn": "camt.054"}
_REFERENCES = (
    ".//CdtrRefInf/Ref",
    ".//Refs/EndToEndId",
    ".//RmtInf/Ustrd",
    ".//Btch/PmtInfId",
    ".//Btch/MsgId",
    "AddtlNtryInf",
    "AddtlTxInf",
    "AcctSvcrRef",
    "NtryRef",
)
_TEXTS = {
    "Ref",
    "EndToEndId",
    "InstrId",
    "PmtInfId",
    "MsgId",
    "Ustrd",
    "AddtlRmtInf",
    "AddtlTxInf",
    "AddtlNtryInf",
    "Nm",
}
_AMOUNT = re.compile(r"\+?([0-9]{1,13}\.?|[0-9]{0,13}\.[0-9]{1,5})")
_CHARGES = ("CHRG", "FEES", "COMM")
_TRUE = ("true", "1")
_When = tuple[date, datetime | None]


def _first(element: Element, *paths: str) -> str:
    found = (" ".join((each.text or "").split()) for path in paths for each in element.iterfind(path))
    return next((text for text in found if text and text != "NOTPROVIDED"), "")


def _signed(element: Element) -> tuple[Decimal, str]:
    amount, written, way = element.find("Amt"), _first(element, "Amt"), _first(element, "CdtDbtInd")
    if amount is None or not _AMOUNT.fullmatch(written) or way not in ("CRDT", "DBIT"):
        raise Refusal(_("“{cell}” is not an amount with a credit or debit mark."), cell=excerpt(f"{written} {way}"))
    return Decimal(written) * (1 if way == "CRDT" else -1), amount.get("Ccy", "")


def _amount_in(currency: str, element: Element, *paths: str) -> Decimal | None:
    found = (each for path in paths for each in element.iterfind(path) if each.get("Ccy", currency) == currency)
    return next((Decimal(text) for each in found if _AMOUNT.fullmatch(text := (each.text or "").strip())), None)


def _when(element: Element, name: str) -> _When | None:
    if stamp := _first(element, f"{name}/DtTm"):
        moment = dates.parse_datetime(re.sub(r"T24:00:00(\.0+)?", "T23:59:59", stamp))
        return day_of(moment), moment
    day = _first(element, f"{name}/Dt")
    return (dates.parse_date(day[:10]), None) if day else None


def _text(element: Element) -> str:
    return " ".join(each.text.strip() for each in element.iter() if each.tag in _TEXTS and each.text)


def _described(element: Element, when: _When, amount: Decimal, currency: str, reversed_whole: bool = False) -> Item:
    """An entry, or one of its transactions."""
    reversal = reversed_whole or _first(element, "RvslInd") in _TRUE or element.find(".//RtrInf") is not None
    side = "Dbtr" if (amount > 0) != reversal else "Cdtr"
    item = Item(
        when[0], amount, currency, _first(element, *_REFERENCES), _text(element), time=when[1], reversal=reversal
    )
    if len(element.findall("NtryDtls/TxDtls")) < 2 and _first(element, "NtryDtls/Btch/NbOfTxs") in ("", "1"):
        item.transaction_reference = _first(element, ".//Refs/AcctSvcrRef")
        item.counterparty = _first(element, f".//{side}Acct/Id/IBAN", f".//{side}Acct/Id/Othr/Id")
        item.counterparty_name = _first(element, f".//{side}/Nm", f".//{side}/Pty/Nm")
        item.charge = _first(element, ".//BkTxCd/Domn/Fmly/SubFmlyCd") in _CHARGES
    item.bank_reference = _first(element, "AcctSvcrRef") or item.transaction_reference
    return item


def _charges(element: Element, currency: str, *, only_included: bool = False) -> Decimal:
    records = [record for each in element.iterfind("Chrgs") for record in each.findall("Rcrd") or [each]]
    return total(
        amount
        for each in records
        if (amount := _amount_in(currency, each, "Amt", "TtlChrgsAndTaxAmt"))
        and _first(each, "CdtDbtInd") != "CRDT"
        and (not only_included or _first(each, "ChrgInclInd") in _TRUE)
    )


def _transaction(entry: Element, details: Element, whole: Item, alone: bool) -> bank_entries.Transaction | None:
    currency, charged = whole.currency, [details, entry] if alone else [details]
    amount = _amount_in(currency, details, "Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt")
    if amount is None and not alone:
        return None
    instructed = _amount_in(currency, details, "AmtDtls/InstdAmt/Amt")
    instructed = instructed or (_amount_in(currency, entry, "AmtDtls/InstdAmt/Amt") if alone else None)
    way = "" if alone else _first(details, "CdtDbtInd")
    sign = {"CRDT": 1, "DBIT": -1}.get(way, -1 if whole.amount < 0 else 1)
    return bank_entries.Transaction(
        amount=whole.amount if amount is None else sign * amount,
        instructed=None if instructed is None else sign * instructed,
        charges=max(_charges(each, currency) for each in charged),
        included=max(_charges(each, currency, only_included=True) for each in charged),
    )


def _itemised(entry: Element, whole: Item) -> Item:
    listed = entry.findall("NtryDtls/TxDtls") or [Element("TxDtls")]
    counted = _first(entry, "NtryDtls/Btch/NbOfTxs")
    complete = not counted.isdecimal() or len(counted) > 9 or int(counted) <= len(listed)
    alone = len(listed) == 1 and complete
    told = [_transaction(entry, each, whole, alone) for each in listed]
    known = [each for each in told if each]
    split = bank_entries.split(whole.amount, known, _charges(entry, whole.currency), complete=complete)
    if len(known) < len(told) or split is None:
        return replace(whole, tangled=not alone)
    alone = alone and not split.rest
    if alone and not split.charge:
        return whole
    when, reversal = (whole.date, whole.time), _first(entry, "RvslInd") in _TRUE
    parts = [
        _described(entry if alone else each, when, amount, whole.currency, reversal)
        for each, amount in zip(listed, split.amounts, strict=True)
    ]
    if split.charge:
        parts.append(Item(whole.date, split.charge, whole.currency, CHARGES, time=whole.time, charge=True))
    if split.rest:
        parts.append(Item(whole.date, split.rest, whole.currency, NOT_ITEMISED, time=whole.time))
    return replace(whole, transactions=[each for each in parts if each.amount])


def _item(entry: Element, created: date | None, last_day: date | None) -> Item:
    valued = _when(entry, "ValDt") if entry.find("BookgDt") is None else None
    if valued and last_day and valued[0] > last_day:
        valued = last_day, None
    when = _when(entry, "BookgDt") or valued or (created and (created, None))
    if not when:
        raise Refusal(_("An entry has no date."))
    item = _described(entry, when, *_signed(entry))
    item.pending = _first(entry, "Sts/Cd", "Sts/Prtry", "Sts") != "BOOK"
    return item if item.pending else _itemised(entry, item)


def _balance(report: Element, *codes: str, last: bool = False) -> Balance | None:
    for code in codes:
        found = [each for each in report.iterfind("Bal") if _first(each, "Tp/CdOrPrtry/Cd") == code]
        if found and (when := _when(balance := found[-1 if last else 0], "Dt")):
            return Balance(when[0], *_signed(balance))
    return None


def _statement(report: Element, header: Element) -> Statement:
    stamp = _first(report, "CreDtTm") or _first(header, "CreDtTm")
    created = dates.parse_date(stamp[:10]) if stamp else None
    opening, closing = _balance(report, "OPBD", "PRCD", "ITBD"), _balance(report, "CLBD", "ITBD", last=True)
    page = _first(report, "*/PgNb") or _first(header, "*/PgNb")
    return Statement(
        _FORMS[report.tag],
        _first(report, "Id"),
        _first(report, "Acct/Id/IBAN", "Acct/Id/Othr/Id"),
        [_item(entry, created, closing.date if closing else created) for entry in report.iterfind("Ntry")],
        opening,
        closing,
        message=f"{_first(header, 'MsgId')} {stamp}",
        number=page,
        continues=page.lstrip("0") not in ("", "1"),
        unfinished=(_first(report, "*/LastPgInd") or _first(header, "*/LastPgInd")) in ("false", "0"),
    )


def read(data: bytes) -> list[Statement]:
    statements = []
    for message in markup.parse(data).iter():
        if reports := [each for each in message if each.tag in _FORMS]:
            header = next(message.iterfind("GrpHdr"), Element("GrpHdr"))
            statements += [_statement(report, header) for report in reports]
    return statements
