"""The `resolutions` file: resolutions that the Board has already adopted."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import polars as pl
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.intake import dates, numbers
from backoffice.intake.columns import Column, day, fold
from backoffice.intake.kinds import Intake, Kind
from backoffice.intake.report import Report
from backoffice.intake.table import Table, restore_zeros
from backoffice.models import Role
from backoffice.phrases import say
from funds import decisions, lookup, resolutions
from funds.models import Decision, Fund, Resolution
from funds.wording import described
from rulebook.parameters import PARAMETERS


def _values(table: Table, rows: list[Any]) -> Iterator[tuple[Any, str]]:
    """Each row with its value in stored form. All numeric values share one decimal mark."""
    numeric = [row.value for row in rows if PARAMETERS[row.parameter].kind in decisions.NUMERIC]
    wide = Column("value", "number", places=6, units=("PLN", "%"))
    column = numbers.NumberColumn(
        pl.Series(numeric, dtype=pl.String), wide, table.options.decimal, table.sheet.unquoted
    )
    read = dict(zip(numeric, zip(column.finish(""), column.units(), strict=True), strict=True))
    order = table.options.dates or dates.evident_order(
        [row.value for row in rows] + table.sheet.cells["valid_from"].drop_nulls().to_list()
    )
    for row in rows:
        parameter = PARAMETERS[row.parameter]
        try:
            if parameter.kind not in decisions.NUMERIC:
                yield row, decisions.read_value(parameter, row.value, order)
            elif row.value in column.errors:
                raise Refusal(column.errors[row.value])
            else:
                number, unit = read[row.value]
                value = numbers.checked(number, unit, decisions.number_column(parameter))
                yield row, decisions.number_text(parameter, value)
        except Refusal as refusal:
            table.report.problem(row.row, "value", str(refusal))


def _funds(table: Table, report: Report) -> dict[str, Fund]:
    """The known funds, and those that the file creates by giving them a rulebook."""
    funds = lookup.funds_by_code()
    for row in table.rows():
        if row.parameter == "rulebook" and row.fund not in funds:
            try:
                code = decisions.fund_code(row.fund)
            except Refusal:
                continue
            funds[code], _new = Fund.with_drafts.get_or_create(code=code, defaults={"name": code, "established": False})
            report.warn(_("Resolution {number} creates the fund {code}."), number=row.number, code=code)
    table.resolve("fund", lookup.fund_resolver(funds))
    return funds


def _content(each: Decision) -> tuple[Any, ...]:
    return each.fund_id, each.parameter, each.value, each.valid_from, each.valid_to, each.subject, each.authorisation


def _store(table: Table, intake: Intake) -> None:
    report, funds = intake.report, _funds(table, intake.report)
    by_number: dict[str, list[tuple[Any, Decision]]] = defaultdict(list)
    for row, value in _values(table, list(table.rows())):
        decision = Decision(
            fund=funds[row.fund],
            parameter=row.parameter,
            value=value,
            valid_from=row.valid_from,
            valid_to=row.valid_to,
            subject=row.member or "",
            authorisation=row.authorisation or "",
        )
        by_number[row.number].append((row, decision))
    stored = Resolution.objects.exclude(state=Resolution.State.REJECTED).filter(number__in=by_number)
    known = {resolution.number: resolution for resolution in stored.prefetch_related("decisions")}
    new = []
    for number, rows in by_number.items():
        _restore_codes(rows, report)
        rows = _consistent(rows, report)
        if number not in known:
            resolution = Resolution(number=number, adopted=rows[0][0].adopted, load=intake.load)
            for _row, decision in rows:
                decision.resolution = resolution
            new.append((resolution, rows))
        elif _same(known[number], rows):
            report.unchanged += 1
        else:
            cause = _("Resolution {number} is already stored with other content. A later resolution must amend it.")
            report.problem(rows[0][0].row, "number", cause, number=number)
    # In a folder, new funds must exist before their members load, and members before a decision can name them.
    for resolution, rows in new:
        resolution.save()
        Decision.objects.bulk_create(decision for _row, decision in rows)
    drafts = [decision for _resolution, rows in new for _row, decision in rows]
    Fund.with_drafts.filter(pk__in={each.fund_id for each in drafts}).update(established=True)
    if report.problems:
        _check(new, drafts, report, subjects=False)
    intake.deferred.append(lambda: _enact(new, drafts, intake))


def _restore_codes(rows: list[tuple[Any, Decision]], report: Report) -> None:
    for row, decision in rows:
        if decision.subject and PARAMETERS[decision.parameter].subject == "member":
            try:
                decision.subject = restore_zeros(
                    decision.subject, dict(decisions.subjects["member"](decision.fund)), report
                )
            except Refusal as refusal:
                report.problem(row.row, "member", str(refusal))


def _consistent(rows: list[tuple[Any, Decision]], report: Report) -> list[tuple[Any, Decision]]:
    kept: dict[tuple[Any, ...], tuple[Any, Decision]] = {}
    for row, each in rows:
        if row.adopted != rows[0][0].adopted:
            report.problem(row.row, "adopted", _("The rows of one resolution must share their adoption date."))
        elif row.adopted > clock.today():
            report.problem(row.row, "adopted", _("The adoption date is in the future."))
        key = (each.fund_id, each.parameter, each.subject, decisions.effective(each))
        first, earlier = kept.setdefault(key, (row, each))
        if _content(earlier) != _content(each):
            report.problem(row.row, "value", _("This duplicates row {first} with other values."), first=str(first.row))
    return list(kept.values())


def _same(resolution: Resolution, rows: list[tuple[Any, Decision]]) -> bool:
    return (
        resolution.state == Resolution.State.ADOPTED
        and resolution.adopted == rows[0][0].adopted
        and {_content(each) for each in resolution.decisions.all()} == {_content(each) for _row, each in rows}
    )


Pending = list[tuple[Resolution, list[tuple[Any, Decision]]]]


def _check(new: Pending, drafts: list[Decision], report: Report, *, subjects: bool = True) -> None:
    timelines = {fund: lookup.timeline(fund, drafts) for fund in {each.fund for each in drafts}}
    for _resolution, rows in new:
        for row, decision in rows:
            try:
                decisions.check(decision, timelines[decision.fund])
            except Refusal as refusal:
                field = getattr(refusal, "field", "value")
                if subjects or field != "member":
                    report.problem(row.row, field, str(refusal))


def _enact(new: Pending, drafts: list[Decision], intake: Intake) -> None:
    report = intake.report
    for _resolution, rows in new:
        _restore_codes(rows, report)
    Decision.objects.bulk_update(drafts, ["subject"])
    _check(new, drafts, report)
    report.stop_if_problems()
    for resolution, rows in new:
        decisions.enact(resolution, [decision for _row, decision in rows], by=intake.by)
        report.added += 1
        for _row, each in rows:
            message = gettext("Resolution {number}: {decision}.")
            report.change(message, number=resolution.number, decision=say(described(each)))


def _export() -> Iterator[list[Any]]:
    """A revoked decision shows the end that the revocation gave it."""
    adopted = Decision.objects.filter(resolution__state=Resolution.State.ADOPTED).select_related("resolution", "fund")
    for each, read in lookup.standing(adopted.order_by("resolution__adopted", "resolution_id", "id")).items():
        head = [read.resolution, read.adopted, each.fund.code, each.parameter, each.value]
        yield [*head, read.valid_from, read.valid_to, each.subject, each.authorisation]


RESOLUTIONS = Kind(
    name="resolutions",
    label=_("Resolutions already adopted"),
    order=10,
    columns=[
        Column("number", aliases=("numer", "nr", "numer uchwały", "nr uchwały", "uchwała"), max_length=40),
        day("adopted", "data uchwały", "przyjęta", "podjęta", "data przyjęcia", "data podjęcia"),
        lookup.FUND_COLUMN,
        Column("parameter", aliases=("parametr",), choices={fold(name): name for name in PARAMETERS}),
        Column("value", "raw", ("wartość",)),
        day("valid_from", "od", "ważna od", "ważne od", "obowiązuje od"),
        day("valid_to", "do", "ważna do", "ważne do", "obowiązuje do", optional=True),
        Column("member", "code", ("uczestnik", "kod uczestnika", "isin"), optional=True, max_length=16),
        Column("authorisation", aliases=("authorization", "upoważnienie", "zgoda"), optional=True),
    ],
    store=_store,
    export=_export,
    example=["1/2025", "2025-01-15", "OTC", "multiplier", "1.15", "2025-02-01", "", "", ""],
    approver=Role.BOARD,
    undo=resolutions.REVOCATION,
)
