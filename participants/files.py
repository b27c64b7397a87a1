"""The `members` file: members already admitted."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from django.conf import settings
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, trails
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.intake.columns import Column, day, money
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.report import Report
from backoffice.intake.table import Table, restore_zeros
from backoffice.models import DemoMark
from backoffice.phrases import phrase
from backoffice.ui.history import LABELS
from funds import lookup
from funds.models import Fund
from participants import affiliations, identifiers, notices
from participants.models import Affiliation, InstitutionCode, Member, Membership
from participants.roster import MEMBER_COLUMN
from rulebook import plausible
from rulebook.calendar import ONE_DAY

end_checks: list[Callable[[Membership], None]] = []
"""Each may refuse the last day that a file, or its undoing, has just given a membership."""


def check_fits_database(lei: str) -> None:
    if settings.DEMO_LEI_MARK not in lei and DemoMark.objects.exists():
        raise Refusal(
            _("This is a demo database, so it takes only invented members, whose LEI contains {mark}."),
            mark=settings.DEMO_LEI_MARK,
        )


def _check_identities(rows: list[Any], report: Report) -> None:
    """One LEI has one name and country, and one code has one LEI."""
    owners = dict(InstitutionCode.objects.values_list("code", "member__lei"))
    first: dict[str, Any] = {}
    for row in rows:
        try:
            check_fits_database(row.lei)
        except Refusal as refusal:
            report.problem(row.row, "lei", str(refusal))
        earlier = first.setdefault(row.lei, row)
        for column in ("name", "country"):
            if getattr(earlier, column) != getattr(row, column):
                report.problem(row.row, column, _("Row {first} gives this LEI another value."), first=str(earlier.row))
        if owners.setdefault(row.member, row.lei) != row.lei:
            cause = _("The code {code} already belongs to the LEI {lei}.")
            report.problem(row.row, "member", cause, code=row.member, lei=owners[row.member])
        if row.end_date and row.end_date < row.start_date:
            report.problem(row.row, "end_date", _("The membership ends before it starts."))


def _restore_codes(rows: list[Any], report: Report) -> None:
    for row in rows:
        own = set(InstitutionCode.objects.filter(member__lei=row.lei).values_list("code", flat=True))
        row.member = restore_zeros(row.member, own, report)
        own |= {other.member for other in rows if other.lei == row.lei}
        if row.pays_through:
            row.pays_through = restore_zeros(row.pays_through, own, report)
        if row.pays_through == row.member:
            row.pays_through = None


def _follow_end(membership: Membership) -> None:
    for check in end_checks:
        check(membership)
    message = (
        gettext_noop("{membership} ends on {day}.")
        if membership.end_date
        else gettext_noop("{membership} stays in the fund.")
    )
    notices.tell(
        [membership.member],
        phrase(message, membership=membership, day=membership.end_date),
        topic=notices.Topic.MEMBERSHIP,
    )


def _save(row: Any, fund: Fund, given: list[str], intake: Intake) -> Membership:
    report, by = intake.report, intake.by
    member, new = Member.objects.get_or_create(lei=row.lei, defaults={"name": row.name, "country": row.country})
    if new:
        audit.record(gettext_noop("Member added"), member, by=by, lei=row.lei, country=row.country)
    for name in ("name", "country"):
        if (old := getattr(member, name)) != getattr(row, name):
            report.change(
                _("{who}, {what}: {old} becomes {new}."),
                who=row.lei,
                what=LABELS[name],
                old=old,
                new=getattr(row, name),
            )
    renamed = audit.change(gettext_noop("Member changed"), member, by=by, name=row.name, country=row.country)
    InstitutionCode.objects.get_or_create(code=row.member, member=member)
    values = {
        "start_date": row.start_date,
        "end_date": row.end_date,
        "activity": int(row.activity) if row.activity else None,
        "pays_through": row.pays_through or "",
        "updated_amount": None if row.updated_amount is None else pln(row.updated_amount),
    }
    values = {name: value for name, value in values.items() if name in given}
    membership, new = Membership.objects.get_or_create(fund=fund, code=row.member, member=member, defaults=values)
    before = {name: getattr(membership, name) for name in values}
    differing = {name for name, value in values.items() if before[name] != value}
    since = min(membership.start_date, row.start_date)
    if differing == {"end_date"}:
        since = min(filter(None, (membership.end_date, row.end_date))) + ONE_DAY
    if new:
        audit.record(gettext_noop("Membership added"), membership, by=by, **values)
        report.added += 1
    elif audit.change(gettext_noop("Membership changed"), membership, by=by, **values) or renamed:
        report.changed += 1
        for name in sorted(differing):
            change = {"what": LABELS[name], "old": before[name] or "–", "new": values[name] or "–"}
            report.change(_("{who}, {what}: {old} becomes {new}."), who=membership, **change)
        if "end_date" in differing:
            _follow_end(membership)
        if "end_date" in differing and row.end_date and plausible.too_far(row.end_date, clock.today()):
            report.doubt(_("{day} is more than half a year ahead."), day=row.end_date)
    else:
        report.unchanged += 1
    if new or differing:
        lookup.note_change(fund, since, phrase(gettext_noop("File {name}"), name=intake.load.name))
    return membership


def _store_groups(saved: list[tuple[Any, Membership]], settled: set[str], intake: Intake) -> None:
    """A new member is in its group from its start, and a known one changes from today. One row for its LEI is enough."""
    report, groups = intake.report, affiliations.Groups().on(date.max)
    for member in dict.fromkeys(membership.member for _row, membership in saved):
        rows = [row for row, membership in saved if membership.member == member]
        first, *others = [row for row in rows if row.group] or rows[:1]
        for row in (row for row in others if row.group.casefold() != first.group.casefold()):
            report.problem(row.row, "group", _("Row {first} gives this LEI another value."), first=str(first.row))
        old, new, known = groups.get(member.lei, ""), first.group or "", member.lei in settled
        since = clock.today() if known else min(row.start_date for row in rows)
        if (
            old.casefold() != new.casefold()
            and affiliations.set_group(member, group=new, since=since, by=intake.by)
            and known
        ):
            report.change(
                _("{who}, {what}: {old} becomes {new}."),
                who=member.lei,
                what=LABELS["group"],
                old=old or "–",
                new=new or "–",
            )
            report.alters = True


def _store(table: Table, intake: Intake) -> None:
    report, funds = intake.report, lookup.funds_by_code()
    table.resolve("fund", lookup.fund_resolver(funds))
    table.distinct("fund", "member")
    rows = list(table.rows())
    _restore_codes(rows, report)
    _check_identities(rows, report)
    report.stop_if_problems()
    intake.trail.watch(Member.objects.all(), InstitutionCode.objects.all(), Membership.objects.all())
    intake.trail.watch(Affiliation.objects.all())
    settled = set(Member.objects.values_list("lei", flat=True))
    standing = set(Membership.objects.filter(member__lei__in=settled).values_list("fund__code", "code"))
    saved = [(row, _save(row, funds[row.fund], table.sheet.cells.columns, intake)) for row in rows]
    if "group" in table.sheet.cells.columns:
        _store_groups(saved, settled, intake)
    report.alters |= bool(report.changed) or any(
        row.lei in settled and (row.fund, row.member) not in standing for row in rows
    )
    everyone = {(each.fund_id, each.code): each for each in Membership.objects.all()}
    paid_through = {(each.fund_id, each.pays_through) for each in everyone.values()}
    for row, each in saved:
        if not each.pays_through:
            continue
        payer = everyone.get((each.fund_id, each.pays_through))
        if payer is None or payer.member_id != each.member_id:
            cause = _("{code} is not another code of the same LEI in this fund.")
            report.problem(row.row, "pays_through", cause, code=each.pays_through)
        elif payer.pays_through or (each.fund_id, each.code) in paid_through:
            report.problem(row.row, "pays_through", _("A code that pays for others cannot pay through another."))
    report.total(_("Legal entities"), len({row.lei for row in rows}))


def _undo(undoing: Undoing) -> None:
    trail = undoing.trail()
    touched = Membership.objects.filter(pk__in=trails.touched(trail, Membership)).select_related("fund")
    starts, ends = [(each.fund, each.start_date) for each in touched], {each.pk: each.end_date for each in touched}
    trails.retrace(trail, by=undoing.by)
    for each in touched.all():
        if each.end_date != ends[each.pk]:
            _follow_end(each)
    for fund, start in {*starts, *((each.fund, each.start_date) for each in touched.all())}:
        lookup.note_change(fund, start, undoing.cause)


def _export() -> Iterator[list[Any]]:
    groups = affiliations.Groups().on(date.max)
    for each in (
        Membership.objects.filter(admitted=True).select_related("fund", "member").order_by("fund__code", "code")
    ):
        updated: Decimal | None = None if each.updated_amount is None else each.updated_amount.amount
        who = [each.fund.code, each.code, each.member.lei, each.member.name, each.member.country]
        yield [
            *who,
            each.start_date,
            each.end_date,
            each.activity,
            each.pays_through,
            updated,
            groups.get(each.member.lei),
        ]


MEMBERS = Kind(
    name="members",
    label=_("Members already admitted"),
    order=20,
    columns=[
        lookup.FUND_COLUMN,
        Column("member", "code", MEMBER_COLUMN.aliases, check=identifiers.institution_code),
        Column("lei", "code", ("kod lei",), check=identifiers.lei),
        Column("name", aliases=("nazwa", "nazwa uczestnika", "firma")),
        Column("country", "code", ("kraj", "państwo", "rezydencja"), check=identifiers.country),
        day("start_date", "od", "data rozpoczęcia", "data przystąpienia", "data początkowa", "początek", "data od"),
        day("end_date", "do", "data zakończenia", "data końcowa", "koniec", "data do", optional=True),
        Column("activity", "number", ("działalność", "rodzaj działalności"), optional=True, places=0, low=1, high=4),
        Column("pays_through", "code", ("płaci przez", "płatnik"), optional=True, check=identifiers.institution_code),
        money("updated_amount", "kwota zaktualizowana", "zaktualizowana wpłata", optional=True, low=0),
        Column("group", aliases=("grupa", "grupa kapitałowa"), optional=True, max_length=100),
    ],
    store=_store,
    export=_export,
    undo=_undo,
    example=["OTC", "0901", "259400EXAMPLE0000136", "Przykład S.A.", "PL", "2025-01-02", "", "", "", "", ""],
)
