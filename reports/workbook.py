"""The public disclosure in the layout of KDPW_CCP's own workbook. Once the Board has approved it, it never changes."""

import io
import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

import xlsxwriter
from django.db.models import Q
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import Percent
from backoffice.models import Request, Role, User
from backoffice.phrases import phrase
from collateral.market import market_on
from contributions.models import Placement, Run
from funds import lookup
from funds.models import Fund
from oversight import capital, cover
from reports import disclosure
from reports.models import Disclosure
from reports.workbook_layout import SHEETS
from rulebook import cover as cover_rules
from rulebook import limits, waterfall
from rulebook.calendar import ONE_DAY
from rulebook.coupons import months_on
from rulebook.income import quarter_start
from rulebook.money import ZERO, rounded, total
from rulebook.parameters import Timeline
from rulebook.valuation import CASH, market_value

Row = dict[str, str]
"""By column. A number is written with a decimal point."""
Sheets = dict[str, list[Row]]
_FROM_THE_RUN = ("4.1.1", "4.1.3", "4.1.4", "4.1.5", "4.1.6", "4.1.8", "18.4.1", "18.4.2", "18.4.3")
_WORDS = ("4.4.1",)


def _row(dated: object, level: str, name: str, items: Mapping[str, object], description: str = "") -> Row:
    head = {
        "ReportDate": dated,
        "ReportLevel": level,
        "ReportLevelIdentifier": name,
        "Description": description or None,
    }
    found = (
        head
        | {"Currency": "PLN"}
        | {key: value.value / 100 if isinstance(value, Percent) else value for key, value in items.items()}
    )
    return {key: str(value) for key, value in found.items() if value is not None}


def _k_ccp(run: Run) -> Decimal | None:
    try:
        return capital.of_run(run).k_ccp
    except Refusal:
        return None


def _of_fund(run: Run, timeline: Timeline, end: date) -> Iterator[tuple[str, Row]]:
    first, fund = months_on(end + ONE_DAY, -12), run.fund
    days, year = [tested.verdict for tested in cover.history(fund, first, end)], f"{first} - {end}"
    one, two = [verdict.largest_one for verdict in days], [verdict.worst.need for verdict in days]
    excesses = {
        item: [
            amount - verdict.worst.resources
            for amount, verdict in zip(amounts, days, strict=True)
            if amount > verdict.worst.resources
        ]
        for item, amounts in (("4.4.5", one), ("4.4.9", two))
    }
    known = disclosure.items(fund, timeline, end)
    items = {item: known[item] for item in _FROM_THE_RUN} | {"4.1.2": ZERO, "4.2.1": _k_ccp(run), "4.4.1": "Cover 2"}
    items |= {"4.4.4": len(excesses["4.4.5"]), "4.4.8": len(excesses["4.4.9"])}
    yield "AggregatedDataFile", _row(end, "Default Fund", fund.name, items)
    peaks = {"4.4.3": max(one), "4.4.7": max(two)}
    means = {item: rounded(Fraction(total(amounts)) / len(days)) for item, amounts in (("4.4.3", one), ("4.4.7", two))}
    yield "CCP_DataFile_4_4a", _row(year, "Default Fund", fund.name, peaks, "PeakDayAmountInPast12Months")
    yield "CCP_DataFile_4_4a", _row(year, "Default Fund", fund.name, means, "MeanAverageOverPrevious12Months")
    for index in range(len(excesses["4.4.9"])):
        own = {item: amounts[index] for item, amounts in excesses.items() if index < len(amounts)}
        yield "CCP_DataFile_4_4b", _row(year, "Default Fund", fund.name, own, f"AmountExceeded{index + 1}")


def _held(run: Run, timeline: Timeline) -> Iterator[tuple[str, Decimal | None, Decimal]]:
    """Each asset's item, and its value before and after the haircut. Cash is on the fund's account unless it is placed."""
    terms, lines = run.inputs.terms, [line.detail for line in run.lines.all()]
    account = "4.3.4" if terms.get("account_outside_central_bank") else "4.3.1"
    yield account, (reserve := total(line.position.reserve for line in lines)), reserve
    for held in (held for line in lines for held in line.collateral.holdings):
        home = held.asset in CASH or run.inputs.market.bonds[held.asset].bond.issuer == "PL"
        yield account if held.asset in CASH else "4.3.5" if home else "4.3.6", held.market_value, held.value
    placed = Placement.objects.filter(Q(returned=None) | Q(returned__gt=run.date), fund=run.fund, start__lte=run.date)
    for placement in placed:
        currency, bank = placement.amount.currency.code, placement.counterparty
        value = rounded(market_value(currency, placement.amount.amount, market_on(run.date, [], timeline)) or 0)
        central = "4.3.1" if limits.spelling(bank, limits.OWN_CENTRAL_BANK) else "4.3.2"
        item = central if limits.is_central(bank, terms) else "4.3.3" if placement.secured else "4.3.4"
        yield from ((item, value, value), (account, -value, -value))


def _assets(runs: Mapping[Run, Timeline], end: date) -> Iterator[Row]:
    """The total also holds KDPW_CCP's own resources, whose form the product does not know."""
    held = [asset for run, timeline in runs.items() for asset in _held(run, timeline)]
    own = total(cover_rules.dedicated(cover.terms_of(run)) for run in runs)
    own += max(waterfall.resources([], cover.terms_of(run), ()).own_capital for run in runs)
    for description, values in (
        ("PreHaircut", [(item, before) for item, before, _after in held]),
        ("PostHaircut", [(item, after) for item, _before, after in held]),
    ):
        groups = {
            f"4.3.{number}": [value for item, value in values if item == f"4.3.{number}"] for number in range(1, 15)
        }
        groups["4.3.15"] = [own, *(value for _item, value in values)]
        sums = {item: None if None in amounts else total(filter(None, amounts)) for item, amounts in groups.items()}
        yield _row(end, "CCP", "KDPW_CCP S.A.", sums, description)


def sheets(end: date) -> Sheets:
    """As at each fund's last run of the quarter."""
    found: Sheets = {}
    runs = {}
    for fund, timeline in lookup.timelines(list(Fund.objects.all())).items():
        if (
            run := Run.objects.current()
            .filter(fund=fund, date__range=(quarter_start(end), end))
            .order_by("date")
            .last()
        ):
            runs[run] = timeline
            for name, row in _of_fund(run, timeline, end):
                found.setdefault(name, []).append(row)
    return found | ({"CCP_DataFile_4_3": list(_assets(runs, end))} if runs else {})


def typed(column: str, cell: str) -> date | Decimal | str:
    if column == "ReportDate" and " " not in cell:
        return date.fromisoformat(cell)
    return Decimal(cell) if column[0].isdigit() and column not in _WORDS else cell


def as_xlsx(content: Mapping[str, Sequence[Row]]) -> bytes:
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}) as book:
        bold, day, amount, share = (
            book.add_format(style)
            for style in (
                {"bold": True},
                {"num_format": "yyyy-mm-dd"},
                {"num_format": "#,##0.00"},
                {"num_format": "0.00%"},
            )
        )
        for name, header in SHEETS.items():
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, header, bold)
            sheet.set_column(0, 3, 32)
            sheet.set_column(4, len(header), 18)
            sheet.freeze_panes(1, 3)
            for number, row in enumerate(content.get(name, ()), 1):
                for column, cell in row.items():
                    value = typed(column, cell)
                    style = (
                        day
                        if isinstance(value, date)
                        else share
                        if column.startswith("18.")
                        else amount
                        if "." in cell
                        else None
                    )
                    sheet.write(number, header.index(column), value, style)
    return out.getvalue()


def _publish(*, end: date, content: Sheets, by: User) -> Disclosure:
    if sheets(end) != content:
        raise Refusal(_("The figures have changed since this was sent. Reject it, and send it again."))
    last = Disclosure.objects.filter(quarter_end=end).order_by("version").last()
    if last and last.sheets == content:
        raise Refusal(_("These figures are already approved."))
    frozen = Disclosure.objects.create(
        quarter_end=end,
        version=last.version + 1 if last else 1,
        sheets=content,
        workbook=as_xlsx(content),
        approved_by=by,
    )
    audit.record(gettext_noop("Disclosure approved"), frozen, by=by)
    return frozen


APPROVING = Approvable(
    "disclosure",
    lambda *, end, content, by: _publish(end=end, content=json.loads(content[0]), by=by),
    way_back=WayBack(gettext_noop("The Board can publish a corrected version."), "workbook"),
)


@books()
def propose(end: date, *, by: User) -> Request:
    if end >= clock.today() or not (content := sheets(end)):
        raise Refusal(_("The quarter has no run, or has not ended."))
    title = phrase(gettext_noop("Approve the public disclosure for {day}"), day=end)
    return APPROVING.request(title, by=by, key=end, role=Role.BOARD, end=end, content=[json.dumps(content)])
