"""camt.053 statements and camt.054 notifications, versions .02 and .08."""

import re
from datetime import date, datetime
from decimal import Decimal
from xml.etree.ElementTree import Element

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import dates, markup
from backoffice.intake.columns import excerpt
from contributions.bank.records import Balance, Item, Statement
from rulebook.calendar import day_of

_REFERENCES = (
    ".//CdtrRefInf/Ref",
    ".//Refs/EndToEndId",
    ".//RmtInf/Ustrd",
    ".//Btch/PmtInfId",
    "AddtlNtryInf",
    "AcctSvcrRef",
    "NtryRef",
)
_TEXTS = {"Ref", "EndToEndId", "InstrId", "PmtInfId", "Ustrd", "AddtlRmtInf", "AddtlTxInf", "AddtlNtryInf", "Nm"}


def _first(element: Element, *paths: str) -> str:
    found = (" ".join((each.text or "").split()) for path in paths for each in element.iterfind(path))
    return next((text for text in found if text and text != "NOTPROVIDED"), "")


def _signed(element: Element) -> tuple[Decimal, str]:
    amount, written, way = element.find("Amt"), _first(element, "Amt"), _first(element, "CdtDbtInd")
    if (
        amount is None
        or not re.fullmatch(r"\+?([0-9]{1,13}\.?|[0-9]{0,13}\.[0-9]{1,5})", written)
        or way not in ("CRDT", "DBIT")
    ):
        raise Refusal(_("“{cell}” is not an amount with a credit or debit mark."), cell=excerpt(f"{written} {way}"))
    return Decimal(written) * (1 if way == "CRDT" else -1), amount.get("Ccy", "")


def _when(element: Element, *names: str) -> tuple[date, datetime | None] | None:
    for name in names:
        if stamp := _first(element, f"{name}/DtTm"):
            moment = dates.parse_datetime(stamp)
            return day_of(moment), moment
        if day := _first(element, f"{name}/Dt"):
            return dates.parse_date(day[:10]), None
    return None


def _text(element: Element) -> str:
    return " ".join(each.text.strip() for each in element.iter() if each.tag in _TEXTS and each.text)


def _details(entry: Element, amount: Decimal) -> list[tuple[Decimal, str]]:
    """Only where they add up to the entry."""
    found = []
    for each in entry.iterfind("NtryDtls/TxDtls"):
        written = _first(each, "Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt")
        if not re.fullmatch(r"[0-9]{1,13}(\.[0-9]{1,2}0*)?", written):
            return []
        found.append((Decimal(written).copy_sign(amount), _text(each)))
    return found if len(found) > 1 and sum(part for part, _words in found) == amount else []


def _item(entry: Element, fallback: tuple[date, datetime | None] | None) -> Item:
    (amount, currency), pending = _signed(entry), _first(entry, "Sts/Cd", "Sts/Prtry", "Sts") != "BOOK"
    when = _when(entry, "BookgDt", "ValDt") or fallback
    if when is None:
        raise Refusal(_("An entry has no date."))
    reversal = _first(entry, "RvslInd") in ("true", "1") or entry.find(".//RtrInf") is not None
    side = "DbtrAcct" if (amount > 0) != reversal else "CdtrAcct"
    return Item(
        date=when[0],
        time=when[1],
        amount=amount,
        currency=currency,
        reference=_first(entry, *_REFERENCES),
        text=_text(entry),
        bank_reference=_first(entry, "AcctSvcrRef", ".//Refs/AcctSvcrRef"),
        counterparty=_first(entry, f".//{side}/Id/IBAN", f".//{side}/Id/Othr/Id"),
        pending=pending,
        reversal=reversal,
        details=_details(entry, amount),
    )


def _balance(report: Element, *codes: str, last: bool = False) -> Balance | None:
    for code in codes:
        found = [each for each in report.iterfind("Bal") if _first(each, "Tp/CdOrPrtry/Cd") == code]
        if found and (when := _when(balance := found[-1 if last else 0], "Dt")):
            return Balance(when[0], *_signed(balance))
    return None


def read(data: bytes) -> list[Statement]:
    root, statements = markup.parse(data), []
    for report in (each for each in root.iter() if each.tag in ("Stmt", "Ntfctn")):
        created = _first(report, "CreDtTm")
        fallback = (dates.parse_date(created[:10]), None) if created else None
        items = [_item(entry, fallback) for entry in report.iterfind("Ntry")]
        statement = Statement(
            "camt.054", _first(report, "Id"), _first(report, "Acct/Id/IBAN", "Acct/Id/Othr/Id"), items
        )
        if report.tag == "Stmt":
            statement.form = "camt.053"
            statement.opening, statement.closing = (
                _balance(report, "OPBD", "PRCD", "ITBD"),
                _balance(report, "CLBD", "ITBD", last=True),
            )
        statements.append(statement)
    return statements
