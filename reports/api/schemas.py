"""What the API takes and gives. Amounts are exact decimals, written as strings."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.http import HttpRequest
from ninja import Field, Schema

from backoffice.formats import plainly
from backoffice.intake.report import Report
from backoffice.models import Load
from backoffice.phrases import say
from contributions.models import Instruction, Line, Obligation, Run
from contributions.position.dues import Dues
from participants.models import Notice
from rulebook.position import Due


class Problem(Schema):
    detail: str


class Statement(Schema):
    id: int
    fund: str = Field(alias="run.fund.code")
    member: str = Field(alias="membership.code")
    member_name: str
    date: date
    version: int = Field(alias="run.version")
    superseded: bool = Field(alias="run.superseded")
    fund_size: Decimal = Field(alias="run.size.amount")
    indicative: Decimal = Field(alias="indicative.amount")
    required: Decimal = Field(alias="required.amount")
    paid_in: Decimal = Field(alias="paid_in.amount")
    adjustment: Decimal = Field(alias="adjustment.amount", description="Positive is a call, negative a refund.")
    due: datetime = Field(alias="run.due")


class ValuedHolding(Schema):
    asset: str
    quantity: Decimal
    price_percent: Decimal | None
    rate: Decimal | None
    market_value: Decimal | None
    haircut_percent: Decimal | None
    value: Decimal
    counted: Decimal


class FullStatement(Statement):
    holdings: list[ValuedHolding]

    @staticmethod
    def resolve_holdings(line: Line) -> list[dict[str, Any]]:
        counted = line.detail.collateral.counted()
        quotes = {"price_percent": "price", "rate": "rate", "haircut_percent": "haircut"}
        return [
            vars(each)
            | {name: getattr(getattr(each, field), "value", None) for name, field in quotes.items()}
            | {"counted": counted[each.asset]}
            for each in line.detail.collateral.holdings
        ]


class Holding(Schema):
    fund: str
    member: str
    account: str
    asset: str
    quantity: Decimal


class Arrear(Schema):
    since: datetime
    amount: Decimal


def _due(obligation: Obligation, context: dict[str, HttpRequest]) -> Due:
    """Read once for a request."""
    dues: Dues = vars(context["request"]).setdefault("dues", Dues())
    return dues[obligation]


class Payable(Schema):
    reference: str
    fund: str = Field(alias="membership.fund.code")
    member: str = Field(alias="membership.code")
    kind: Obligation.Kind
    currency: str
    amount: Decimal = Field(alias="amount.amount", description="Positive is paid by the member.")
    paid: Decimal = Field(alias="paid.amount", description="The sum of its settlements.")
    outstanding: Decimal = Field(alias="outstanding.amount")
    owed: Decimal = Field(description="What is outstanding, less the part of a deposit that is paid with the calls.")
    at_bank: Decimal = Field(description="Sent to the bank for it, and not yet booked.")
    overdue: Decimal
    arrears: list[Arrear] = Field(description="What is overdue, by the deadline that it missed.")
    issued: datetime
    due: datetime
    state: Obligation.State = Field(alias="status")

    @staticmethod
    def resolve_owed(obligation: Obligation, context: dict[str, HttpRequest]) -> Decimal:
        return _due(obligation, context).owed

    @staticmethod
    def resolve_at_bank(obligation: Obligation, context: dict[str, HttpRequest]) -> Decimal:
        return _due(obligation, context).at_bank

    @staticmethod
    def resolve_overdue(obligation: Obligation, context: dict[str, HttpRequest]) -> Decimal:
        late = _due(obligation, context).late
        return -late if obligation.amount.amount < 0 else late

    @staticmethod
    def resolve_arrears(obligation: Obligation, context: dict[str, HttpRequest]) -> list[Arrear]:
        late = _due(obligation, context).overdue
        return [Arrear(since=since, amount=amount.copy_sign(obligation.amount.amount)) for since, amount in late]


class Withdrawal(Schema):
    fund: str = Field(pattern=r"^[\w-]{1,16}$")
    member: str = Field(pattern=r"^\w{1,16}$", description="The institution code.")
    asset: str = Field(pattern=r"^\w{3,12}$", description="An ISIN, or EUR.")
    quantity: Decimal = Field(gt=0, lt=10**13, decimal_places=2)
    account: str = Field(
        "", pattern=r"^[^\x00-\x1f]{0,100}$", description="The securities account. By default, the one it came from."
    )


class Deposit(Schema):
    fund: str = Field(pattern=r"^[\w-]{1,16}$")
    member: str = Field(pattern=r"^\w{1,16}$", description="The institution code.")
    asset: str = Field(pattern=r"^\w{3,12}$", description="An ISIN, EUR or PLN.")
    quantity: Decimal = Field(gt=0, lt=10**13, decimal_places=2)
    account: str = Field("", pattern=r"^[^\x00-\x1f]{0,100}$", description="The securities account that it comes from.")
    steps_done: bool = Field(False, description="The Board's extra steps for another EU state's bonds are done.")
    confirmed: bool = Field(False, description="The quantity is meant, although it is implausibly large.")


class Instructed(Schema):
    id: int
    number: str = Field(description="As pages and statements show it, such as W000003.")
    fund: str = Field(alias="membership.fund.code")
    member: str = Field(alias="membership.code")
    asset: str
    quantity: Decimal = Field(description="Negative for a withdrawal.")
    account: str
    received: datetime
    due: date
    state: Instruction.State

    @staticmethod
    def resolve_number(instruction: Instruction) -> str:
        return str(instruction)


class Told(Schema):
    id: int
    lei: str = Field(alias="member.lei")
    member_name: str = Field(alias="member.name")
    created: datetime
    text: str = Field(description="In the language of the token's user.")
    url: str = Field(description="The path of the page that it is about, if there is one.")

    @staticmethod
    def resolve_text(notice: Notice) -> str:
        return plainly(say(notice.text))


class FileProblem(Schema):
    row: int | None
    column: str
    cause: str


class Loaded(Schema):
    id: int
    kind: str
    name: str
    state: str = Field(description="loaded, repeated, awaiting (a second person) or refused.")
    rows: int = Field(0, alias="report.rows")
    added: int = Field(0, alias="report.added")
    changed: int = Field(0, alias="report.changed")
    warnings: list[str] = []
    problems: list[FileProblem] = []

    @staticmethod
    def resolve_warnings(load: Load) -> list[str]:
        return [plainly(each) for each in Report.restored(load.report).warnings]

    @staticmethod
    def resolve_problems(load: Load) -> list[FileProblem]:
        problems = Report.restored(load.report).problems
        return [FileProblem(row=each.row, column=each.column, cause=plainly(each.cause)) for each in problems]


class Published(Schema):
    fund: str = Field(alias="fund.code")
    date: date
    version: int
    published: datetime
    size: Decimal = Field(alias="size.amount")
    required: Decimal = Field(alias="required.amount")
    calls: Decimal = Field(alias="calls.amount")
    refunds: Decimal = Field(alias="refunds.amount")
    warnings: list[str]

    @staticmethod
    def resolve_warnings(run: Run) -> list[str]:
        return [plainly(say(each)) for each in run.warnings]


class RunStatus(Schema):
    fund: str
    last_run: date | None
    next_run: date | None
    late: bool
    waiting_for: list[str]
