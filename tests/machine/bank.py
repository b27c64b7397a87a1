"""KDPW_CCP's bank. It learns of payments only from pain.008 and pain.001, and answers only in camt and pain.002."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from defusedxml import ElementTree

from tests.money import banking


@dataclass(eq=False)
class Order:
    """One transaction of a payment file. Money that comes in is positive."""

    reference: str
    message: str
    day: date
    amount: Decimal
    iban: str
    rejected: bool = False
    lines: list = field(default_factory=list)

    @property
    def waiting(self):
        return not self.rejected and not self.lines

    @property
    def stands(self):
        """Executed more often than returned."""
        return sum(line.amount for line in self.lines) != 0


@dataclass(eq=False)
class Line:
    """One entry on the account."""

    reference: str
    day: date
    amount: Decimal
    text: str
    iban: str
    order: Order | None = None
    reversal: bool = False
    of_a_case: bool = False

    def entry(self):
        return banking.entry(
            self.amount, self.text, day=self.day, ref=self.reference, reversal=self.reversal, payer=self.iban
        )


@dataclass(eq=False)
class Letter:
    """A file for KDPW_CCP, with the entries and rejections that it tells of."""

    kind: str
    content: str
    lines: tuple = ()
    rejected: tuple = ()


def _orders(content):
    root = ElementTree.fromstring(content)
    message = root.findtext(".//{*}MsgId")
    day = date.fromisoformat(root.findtext(".//{*}ReqdColltnDt") or root.findtext(".//{*}ReqdExctnDt/{*}Dt"))
    for tag, side, sign in (("DrctDbtTxInf", "DbtrAcct", 1), ("CdtTrfTxInf", "CdtrAcct", -1)):
        for each in root.iterfind(f".//{{*}}{tag}"):
            amount, iban = Decimal(each.findtext(".//{*}InstdAmt")), each.findtext(f"{{*}}{side}//{{*}}IBAN")
            yield Order(each.findtext(".//{*}EndToEndId"), message, day, sign * amount, iban)


class Bank:
    def __init__(self, balance):
        self.opening = balance
        self.orders, self.lines = [], []
        self.transfers = []
        """Orders of a default case, which are no member's."""
        self.post = []
        """Statements and status reports that are written and not delivered."""
        self.reports = 0

    @property
    def balance(self):
        return self.opening + sum(line.amount for line in self.lines)

    def receive(self, content):
        """Returns the file's orders."""
        orders = list(_orders(content))
        self.orders += orders
        return orders

    def receive_transfer(self, content):
        [order] = _orders(content)
        self.transfers.append(order)
        return order

    def of_message(self, message):
        return [order for order in self.orders if order.message == message]

    def due(self, today):
        return [order for order in self.orders if order.waiting and order.day <= today]

    def book(self, today, amount, text, iban="", **details):
        self.lines.append(Line(f"N{len(self.lines) + 1}", today, amount, text, iban, **details))
        return self.lines[-1]

    def execute(self, order, today):
        order.lines.append(self.book(today, order.amount, order.reference, order.iban, order=order))
        return order.lines[-1]

    def send_back(self, order, today):
        order.lines.append(self.book(today, -order.amount, order.reference, order.iban, order=order, reversal=True))
        return order.lines[-1]

    def execute_transfer(self, order, today, reversal=False):
        amount = -order.amount if reversal else order.amount
        order.lines.append(self.book(today, amount, order.reference, reversal=reversal, of_a_case=True))
        return order.lines[-1]

    def notification(self, lines):
        return Letter("bank", banking.camt(*(line.entry() for line in lines), notification=True), tuple(lines))

    def close(self, day):
        """Writes the statement of a day that has ended."""
        if lines := [line for line in self.lines if line.day == day]:
            opening = self.opening + sum(line.amount for line in self.lines if line.day < day)
            content = banking.camt(*(line.entry() for line in lines), opening=opening, first=day)
            self.post.append(Letter("bank", content, tuple(lines)))

    def report(self, orders, status, level):
        """A pain.002 on orders of one file. At the levels "group" and "information" they must be all of them."""
        self.reports += 1
        message, reason = orders[0].message, "<StsRsnInf><Rsn><Cd>MS03</Cd></Rsn></StsRsnInf>" * (status == "RJCT")
        group = f"<GrpSts>{status}</GrpSts>{reason}" * (level == "group")
        inner = "".join(
            f"<TxInfAndSts><OrgnlEndToEndId>{each.reference}</OrgnlEndToEndId><TxSts>{status}</TxSts>{reason}</TxInfAndSts>"
            for each in orders
        )
        inner = f"<PmtInfSts>{status}</PmtInfSts>{reason}" if level == "information" else inner
        body = f"<OrgnlPmtInfAndSts><OrgnlPmtInfId>{message}</OrgnlPmtInfId>{inner}</OrgnlPmtInfAndSts>" * (not group)
        name = "pain.008.001.08" if orders[0].amount > 0 else "pain.001.001.09"
        content = (
            '<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pain.002.001.10"><CstmrPmtStsRpt>'
            f"<GrpHdr><MsgId>STATUS{self.reports}</MsgId><CreDtTm>{orders[0].day}T00:00:00</CreDtTm></GrpHdr>"
            f"<OrgnlGrpInfAndSts><OrgnlMsgId>{message}</OrgnlMsgId><OrgnlMsgNmId>{name}</OrgnlMsgNmId>{group}"
            f"</OrgnlGrpInfAndSts>{body}</CstmrPmtStsRpt></Document>"
        )
        return Letter("payment-status", content, rejected=tuple(orders) if status == "RJCT" else ())
