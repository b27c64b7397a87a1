"""The `haircut-schedules` file. Rows with one date, country and currency are one schedule, and replace it whole."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise

from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.formats import Percent, counted, fill, joined_text, plain
from backoffice.intake.columns import Column, day
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.report import Report
from backoffice.intake.table import Table
from backoffice.models import Load
from backoffice.phrases import Phrase, phrase
from collateral import market, quotes
from collateral.files import CURRENCY_NAMES, cause_of
from collateral.models import HaircutSchedule, Instrument
from funds import lookup
from funds.models import Fund
from participants import notices
from participants.identifiers import country
from rulebook.calendar import ONE_DAY
from rulebook.haircuts import Bucket, Schedule

_Key = tuple[date, str, str]


def term(schedule: Schedule, bucket: Bucket) -> str:
    """The time to maturity that a bucket covers, in words."""
    if bucket.up_to_years:
        return counted("up to {count} year", "up to {count} years", count=bucket.up_to_years)
    if longest := max((each.up_to_years or 0 for each in schedule.buckets), default=0):
        return counted("over {count} year", "over {count} years", count=longest)
    return fill(_("any maturity"))


def _described(schedule: Schedule) -> str:
    parts = (
        fill("{term}: {haircut}", term=term(schedule, bucket), haircut=Percent(bucket.haircut_percent))
        for bucket in schedule.buckets
    )
    return joined_text(parts, "; ")


def _tell(row: HaircutSchedule, message: str) -> None:
    """Of one that is in force or still to come, not of history."""
    later = row.peers().filter(valid_from__gt=row.valid_from, valid_from__lte=clock.today())
    if not later.exists():
        members = {member for fund in Fund.objects.all() for member in notices.members_of(fund)}
        text: Phrase = phrase(
            message,
            day=row.valid_from,
            issuer=row.issuer_country,
            currency=row.currency,
            haircuts=_described(row.schedule()),
        )
        address = reverse("haircuts", query={"day": max(row.valid_from, clock.today())})
        notices.tell(members, text, address, topic=notices.Topic.COLLATERAL)


def _check(new: HaircutSchedule, last_row: int, report: Report) -> None:
    """Called once it is stored, so that it sees the haircut that each bond ends up with."""
    schedule = new.schedule()
    if any(short.haircut_percent > long.haircut_percent for short, long in pairwise(schedule.buckets)):
        report.doubt(_("{schedule}: a longer bond has a lower haircut than a shorter one."), schedule=new)
    bonds = Instrument.objects.filter(
        issuer_country=new.issuer_country, currency=new.currency, maturity__gt=new.valid_from
    )
    for isin, history in market.haircut_histories(list(bonds)).items():
        before, after = (history.on(each) for each in (new.valid_from - ONE_DAY, new.valid_from))
        values = {"isin": isin, "day": history.bond.maturity}
        if after is None:
            cause = _(
                "The schedule has a gap: {isin} matures on {day}, after its last row. Add a row with no upper end."
            )
            report.problem(last_row, "up_to_years", cause, **values)
        elif schedule.bucket(history.bond.maturity, new.valid_from) is None:
            report.doubt(
                _("{isin} matures on {day}, after the schedule's last row, and keeps its own haircut."), **values
            )
        elif before and before.quote.value != after.quote.value:
            old, now = Percent(before.quote.value), Percent(after.quote.value)
            moved = _("From {day} the haircut of {asset} is {new}, in place of {old}.")
            tell = report.doubt if abs(now.value - old.value) > quotes.HAIRCUT_JUMP_POINTS else report.change
            tell(moved, day=new.valid_from, asset=isin, new=now, old=old)


def _store(table: Table, intake: Intake) -> None:
    report = intake.report
    table.distinct("valid_from", "issuer_country", "currency", "up_to_years")
    report.stop_if_problems()
    given: dict[_Key, list[tuple[int, int | None, Decimal]]] = defaultdict(list)
    for row in table.rows():
        years = None if row.up_to_years is None else int(row.up_to_years)
        given[row.valid_from, row.issuer_country, row.currency].append((row.row, years, row.haircut_percent))
    stored = []
    for (since, issuer, currency), rows in sorted(given.items()):
        rows.sort(key=lambda row: (row[1] is None, row[1]))
        buckets = [[years, plain(haircut)] for _number, years, haircut in rows]
        new = HaircutSchedule(
            valid_from=since, issuer_country=issuer, currency=currency, buckets=buckets, load=intake.load
        )
        if (old := new.peers().filter(valid_from=since).first()) and old.buckets == buckets:
            report.unchanged += len(rows)
            continue
        if old:
            new.peers().filter(pk=old.pk).update(superseded=True)
            report.changed += len(rows)
        else:
            report.added += len(rows)
        new.save()
        report.change("{schedule}: {haircuts}", schedule=new, haircuts=_described(new.schedule()))
        stored.append((new, rows[-1][0]))
    for new, last_row in stored:
        _check(new, last_row, report)
        _tell(new, gettext_noop("From {day}, haircuts on bonds of {issuer} in {currency} are: {haircuts}."))
    if stored:
        report.alters = True
        lookup.note_change(None, stored[0][0].valid_from, cause_of(intake))


def _undo(undoing: Undoing) -> None:
    """Each schedule that it replaced applies again, as a new version."""
    for own in list(HaircutSchedule.objects.filter(load=undoing.load, superseded=False)):
        own.peers().filter(pk=own.pk).update(superseded=True)
        same = HaircutSchedule.objects.filter(
            valid_from=own.valid_from, issuer_country=own.issuer_country, currency=own.currency
        )
        if earlier := same.exclude(load__state=Load.State.UNDONE).order_by("id").last():
            earlier.pk, earlier.superseded, earlier.recorded = None, False, clock.now()
            earlier.save()
        _tell(own, gettext_noop("The haircuts announced from {day} on bonds of {issuer} in {currency} are withdrawn."))
        lookup.note_change(None, own.valid_from, undoing.cause)


def _export() -> Iterator[list[object]]:
    for row in HaircutSchedule.objects.filter(superseded=False).order_by("valid_from", "issuer_country", "currency"):
        for bucket in row.schedule().buckets:
            haircut = Decimal(plain(bucket.haircut_percent, 2))
            yield [row.valid_from, row.issuer_country, row.currency, bucket.up_to_years, haircut]


SCHEDULES = Kind(
    name="haircut-schedules",
    label=_("Haircut schedules"),
    order=52,
    columns=[
        day("valid_from", "obowiązuje od", "ważne od"),
        Column("issuer_country", "code", ("kraj emitenta", "państwo emitenta", "kraj", "emitent"), check=country),
        Column("currency", aliases=("waluta",), choices=CURRENCY_NAMES),
        Column("up_to_years", "number", ("do lat", "lata do wykupu"), optional=True, places=0, low=1, high=100),
        Column(
            "haircut_percent",
            "number",
            ("haircut", "stopa redukcji", "redukcja"),
            places=10,
            low=0,
            high=100,
            units=("%",),
        ),
    ],
    store=_store,
    export=_export,
    undo=_undo,
    example=["2025-07-31", "PL", "PLN", "5", "3.5"],
)
