"""A batch as ISO 20022 direct debits (pain.008.001.08) and credit transfers (pain.001.001.09)."""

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

Node = tuple[Any, ...]
"""A path such as "Id/IBAN", then text, attributes or further nodes."""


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


def _party(role: str, name: str, account: BankAccount) -> list[Node]:
    return [(f"{role}/Nm", name[:140]), (f"{role}Acct", ("Id/IBAN", account.iban), ("Ccy", account.currency))]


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
    header = ("GrpHdr", ("MsgId", name), ("CreDtTm", created), *counts, ("InitgPty/Nm", HOUSE))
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
            ("DrctDbtTx/MndtRltdInf/MndtId", each.account.mandate) if each.account.mandate else None,
            _bank("DbtrAgt", each.account),
            *_party("Dbtr", each.holder, each.account),
            _remittance(each),
        )
        for each in payments
    ]
    scheme = ("CdtrSchmeId/Id/PrvtId/Othr/Id", house.mandate) if house.mandate else None
    body = [("ReqdColltnDt", batch.date), *_party("Cdtr", HOUSE, house), _bank("CdtrAgt", house), scheme, *debits]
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
        ("ReqdExctnDt/Dt", batch.date),
        *_party("Dbtr", HOUSE, batch.account),
        _bank("DbtrAgt", batch.account),
        *transfers,
    ]
    return _document("pain.001.001.09", "CstmrCdtTrfInitn", batch, payments, "TRF", body)
