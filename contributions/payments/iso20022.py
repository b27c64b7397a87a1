"""A batch as ISO 20022 direct debits (pain.008.001.08) and credit transfers (pain.001.001.09)."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from djmoney.money import Money

from contributions.models import Batch, Payment
from participants.bank_accounts import HOUSE
from participants.models import BankAccount
from rulebook.calendar import WARSAW, day_of
from rulebook.money import total
from rulebook.valuation import PLN

Node = tuple[Any, ...]
"""A path such as "Id/IBAN", then text, attributes or further nodes."""
_LATIN = str.maketrans(
    {"ł": "l", "Ł": "L", "ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "đ": "d", "Đ": "D", "&": "+"}
)


def _build(parent: Element, node: Node) -> None:
    for tag in node[0].split("/"):
        parent = SubElement(parent, tag)
    for content in node[1:]:
        if isinstance(content, tuple):
            _build(parent, content)
        elif isinstance(content, dict):
            parent.attrib.update(content)
        elif content is not None:
            parent.text = str(content)


def _bank(role: str, account: BankAccount) -> Node:
    return f"{role}/FinInstnId", ("BICFI", account.bic) if account.bic else ("Othr/Id", "NOTPROVIDED")


def _written(text: str, account: BankAccount) -> str:
    """SEPA takes only a few characters beyond Latin letters and digits."""
    if account.currency == PLN:
        return text
    letters = unicodedata.normalize("NFKD", text.translate(_LATIN)).encode("ascii", "ignore").decode()
    return " ".join(re.sub(r"[^A-Za-z0-9+?/:().,'-]", " ", letters).split()) or "NOTPROVIDED"


def _party(role: str, name: str, account: BankAccount) -> list[Node]:
    town, country = ("TwnNm", _written(account.town, account)[:35]), ("Ctry", account.country)
    address = ("PstlAdr", town, country) if account.town and account.country else None
    currency = None if account.member_id and account.currency != PLN else ("Ccy", account.currency)
    return [(role, ("Nm", _written(name, account)[:70]), address), (f"{role}Acct", ("Id/IBAN", account.iban), currency)]


def _service(batch: Batch, *, debits: bool) -> Node:
    """A transfer in PLN is urgent, so that it does not wait for an Elixir session."""
    sequence = ("SeqTp", "RCUR") if debits else None
    if batch.account.currency == PLN:
        return "PmtTpInf", ("InstrPrty", "HIGH"), ("SvcLvl/Cd", "URGP"), sequence
    return "PmtTpInf", ("SvcLvl/Cd", "SEPA"), ("LclInstrm/Cd", "B2B") if debits else None, sequence


def _charges(batch: Batch) -> Node | None:
    return None if batch.account.currency == PLN else ("ChrgBr", "SLEV")


def _mandate(account: BankAccount) -> Node | None:
    signed = ("DtOfSgntr", account.mandate_signed) if account.mandate_signed else None
    return ("DrctDbtTx/MndtRltdInf", ("MndtId", account.mandate), signed) if account.mandate else None


def _creditor(house: BankAccount) -> Node | None:
    scheme = None if house.currency == PLN else ("SchmeNm/Prtry", "SEPA")
    return ("CdtrSchmeId/Id/PrvtId/Othr", ("Id", house.mandate), scheme) if house.mandate else None


def _amount(payment: Payment) -> Node:
    return "InstdAmt", f"{abs(payment.amount.amount):.2f}", {"Ccy": payment.account.currency}


def _remittance(payment: Payment) -> Node:
    return "RmtInf/Strd/CdtrRefInf", ("Tp", ("CdOrPrtry/Cd", "SCOR"), ("Issr", "ISO")), ("Ref", payment.reference)


def _document(
    schema: str, root: str, batch: Batch, payments: Sequence[Payment], method: str, body: Sequence[Node | None]
) -> bytes:
    name = f"{batch.reference}-{method}"
    counts = [("NbOfTxs", len(payments)), ("CtrlSum", f"{abs(total(each.amount.amount for each in payments)):.2f}")]
    created = batch.created.astimezone(WARSAW).isoformat(timespec="seconds")
    header = ("GrpHdr", ("MsgId", name), ("CreDtTm", created), *counts, ("InitgPty/Nm", _written(HOUSE, batch.account)))
    information = ("PmtInf", ("PmtInfId", name), ("PmtMtd", method), ("BtchBookg", "false"), *counts, *body)
    document = Element("Document", xmlns=f"urn:iso:std:iso:20022:tech:xsd:{schema}")
    _build(document, (root, header, information))
    indent(document)
    return tostring(document, encoding="UTF-8", xml_declaration=True)


def single_transfer(
    *, reference: str, house: BankAccount, holder: str, iban: str, amount: Money, created: datetime
) -> bytes:
    """One credit transfer to somebody who is not a member, for the day on which it is made."""
    batch = Batch(reference=reference, account=house, created=created, date=day_of(created))
    to = BankAccount(iban=iban, currency=amount.currency.code)
    return credit_transfers(batch, [Payment(reference=reference, account=to, holder=holder, amount=amount)])


def direct_debits(batch: Batch, payments: Sequence[Payment]) -> bytes:
    house = batch.account
    debits = [
        (
            "DrctDbtTxInf",
            ("PmtId/EndToEndId", each.reference),
            _amount(each),
            _mandate(each.account),
            _bank("DbtrAgt", each.account),
            *_party("Dbtr", each.holder, each.account),
            _remittance(each),
        )
        for each in payments
    ]
    body = [
        _service(batch, debits=True),
        ("ReqdColltnDt", batch.date),
        *_party("Cdtr", HOUSE, house),
        _bank("CdtrAgt", house),
        _charges(batch),
        _creditor(house),
        *debits,
    ]
    return _document("pain.008.001.08", "CstmrDrctDbtInitn", batch, payments, "DD", body)


def credit_transfers(batch: Batch, payments: Sequence[Payment]) -> bytes:
    transfers = [
        (
            "CdtTrfTxInf",
            ("PmtId/EndToEndId", each.reference),
            ("Amt", _amount(each)),
            _bank("CdtrAgt", each.account) if each.account.bic else None,
            *_party("Cdtr", each.holder, each.account),
            _remittance(each),
        )
        for each in payments
    ]
    body = [
        _service(batch, debits=False),
        ("ReqdExctnDt/Dt", batch.date),
        *_party("Dbtr", HOUSE, batch.account),
        _bank("DbtrAgt", batch.account),
        _charges(batch),
        *transfers,
    ]
    return _document("pain.001.001.09", "CstmrCdtTrfInitn", batch, payments, "TRF", body)
