"""The depository's statement of holdings, SWIFT MT535. A statement loads only with all its pages."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import decoding, limits, workbook
from backoffice.intake.columns import TYPED, Options, excerpt
from backoffice.intake.report import Report
from backoffice.intake.sheet import Sheet, of_rows

BONDS, FACE = "bonds", "face"
"""Columns of the sheet: what the statement gives as a number of bonds, and what as their face value."""
_FIELD = re.compile(r"(?:.*\{4:)?\s*:([0-9]{2}[A-Z]):(.*)")
_AGGREGATE = re.compile(r":AGGR//(UNIT|FAMT)/(N?)([0-9]{1,15}(?:,[0-9]{0,6})?)")


@dataclass
class _Holding:
    row: int
    account: str
    isin: str = ""
    amounts: dict[str, Decimal] = field(default_factory=dict)
    """By UNIT or FAMT."""
    own: bool = False
    """It states its balance outside the SUBBAL blocks."""


@dataclass
class _Page:
    row: int
    number: int = 1
    last: bool = True
    day: str = ""
    account: str = ""
    holdings: list[_Holding] = field(default_factory=list)

    def content(self) -> list[tuple[str, str, dict[str, Decimal]]]:
        return [(each.account, each.isin, each.amounts) for each in self.holdings]


def recognises(data: bytes) -> bool:
    head = data[:20_000].replace(b"\0", b"")
    return b":16R:GENL" in head and not workbook.is_workbook(data)


def _fault(row: int, cause: str, line: str) -> Refusal:
    return Refusal(_("Line {row}, “{line}”: {cause}"), row=str(row), line=excerpt(line), cause=cause)


class _Reader:
    def __init__(self) -> None:
        self.pages: list[_Page] = []
        self.blocks: list[str] = []
        self._account = ""

    def _open(self, row: int, name: str) -> None:
        if name == "GENL":
            if self.blocks:
                raise ValueError(_("The page before is cut short."))
            self.pages.append(_Page(row))
        elif not self.pages:
            raise ValueError(_("The statement must begin with its GENL block."))
        elif name == "FIN":
            self.pages[-1].holdings.append(_Holding(row, self._account))
        self.blocks.append(name)

    def _general(self, tag: str, value: str) -> None:
        page = self.pages[-1]
        if tag == "28E":
            if not (paged := re.fullmatch("([0-9]{1,5})/(MORE|LAST|ONLY)", value)):
                raise ValueError(_("A page is numbered as 1/MORE, 2/LAST or 1/ONLY."))
            page.number, page.last = int(paged[1]), paged[2] != "MORE"
        elif tag.startswith("98") and (dated := re.match(r":STAT//([0-9]{4})([0-9]{2})([0-9]{2})", value)):
            page.day = "-".join(dated.groups())
        elif tag.startswith("97"):
            page.account = self._account = value
        elif (tag, value[:4]) == ("23G", "CANC") or value.startswith(":CODE//DELT"):
            raise ValueError(_("Only a complete statement can be loaded, not a cancellation or a list of changes."))

    def _holding(self, tag: str, value: str) -> None:
        """The balances inside SUBBAL repeat the bond's own, and stand in for it only where it has none."""
        holding = self.pages[-1].holdings[-1]
        if tag == "35B" and self.blocks[-1] == "FIN":
            holding.isin = value.removeprefix("ISIN").strip()[:12]
        elif tag == "93B" and value.startswith(":AGGR/"):
            if not (balance := _AGGREGATE.fullmatch(value)):
                raise ValueError(_("A balance is UNIT or FAMT, with a decimal comma."))
            amount = Decimal(balance[3].replace(",", ".")) * (-1 if balance[2] else 1)
            if self.blocks[-1] == "FIN":
                holding.own, holding.amounts[balance[1]] = True, amount
            elif not holding.own and holding.amounts.setdefault(balance[1], amount) != amount:
                raise ValueError(_("The bond's aggregate balances differ, and it has none of its own."))

    def take(self, row: int, tag: str, value: str) -> None:
        if tag == "16R":
            self._open(row, value)
        elif tag == "16S":
            if self.blocks[-1:] != [value]:
                raise ValueError(_("This closes a block that is not open."))
            self.blocks.pop()
        elif "FIN" in self.blocks:
            self._holding(tag, value)
        elif self.blocks == ["GENL"]:
            self._general(tag, value)
        elif self.blocks == ["SUBSAFE"] and tag.startswith("97"):
            self._account = value


def _pages(text: str) -> list[_Page]:
    reader = _Reader()
    for row, line in enumerate(text.splitlines(), 1):
        if found := _FIELD.match(line):
            try:
                reader.take(row, found[1], found[2].partition("-}")[0].strip())
            except ValueError as error:
                raise _fault(row, str(error), line) from None
    if reader.blocks:
        raise Refusal(_("The statement is cut short: its block {name} is not closed."), name=excerpt(reader.blocks[-1]))
    return reader.pages


def _whole(pages: list[_Page]) -> Iterator[_Page]:
    """One statement's pages in order. One that is sent twice counts once."""
    numbered: dict[int, _Page] = {}
    for page in pages:
        if numbered.setdefault(page.number, page).content() != page.content():
            raise Refusal(
                _("Line {row}: page {number} is given twice, with other holdings."),
                row=str(page.row),
                number=page.number,
            )
    end = max(numbered)
    if early := next((page for number, page in numbered.items() if page.last and number < end), None):
        raise Refusal(_("Line {row}: this page is marked as the last, but others follow."), row=str(early.row))
    lacking = [number for number in range(1, end + 1 + (not numbered[end].last)) if number not in numbered]
    if lacking:
        cause = _("Page {number} of the statement is missing. Load all its pages together, in one file or archive.")
        raise Refusal(cause, number=lacking[0])
    return (numbered[number] for number in sorted(numbered))


def _holdings(pages: list[_Page], report: Report) -> Iterator[tuple[str, _Holding]]:
    """A bond whose details run on to the next page states its balance again."""
    statements: dict[tuple[str, str], list[_Page]] = defaultdict(list)
    for page in pages:
        if not page.day:
            raise Refusal(_("Line {row}: the statement has no day (:98A::STAT)."), row=str(page.row))
        statements[page.day, page.account].append(page)
    for (day, _account), own in statements.items():
        seen: dict[tuple[str, str], _Holding] = {}
        for holding in (each for page in _whole(own) for each in page.holdings):
            first = seen.setdefault((holding.account, holding.isin), holding)
            if first is holding and holding.isin and holding.amounts:
                yield day, holding
            elif first is holding:
                report.problem(holding.row, "", _("This holding lacks its ISIN or its aggregate balance."))
            elif holding.amounts and holding.amounts != first.amounts:
                report.problem(
                    holding.row, "", _("This duplicates row {first} with other values."), first=str(first.row)
                )


def read(data: bytes, options: Options, report: Report) -> Sheet | None:
    """A row for each day and bond, over all accounts. Face values become bonds once the nominal is known."""
    if not recognises(data):
        return None
    limits.check_size(len(data), limits.DOCUMENT_BYTES)
    together: dict[tuple[str, str], list[_Holding]] = defaultdict(list)
    for day, holding in _holdings(_pages(decoding.to_utf8(data, options.encoding)[0].decode()), report):
        together[day, holding.isin].append(holding)
    rows = []
    for (day, isin), own in together.items():
        bonds = sum(each.amounts.get("UNIT", Decimal(0)) for each in own)
        face = sum(each.amounts["FAMT"] for each in own if "UNIT" not in each.amounts)
        rows.append((own[0].row, (day, isin, f"{TYPED}0", str(bonds), str(face))))
    report.read_as(_("Format"), fill("SWIFT MT535"))
    return of_rows(["date", "isin", "quantity", BONDS, FACE], rows)
