"""Loads files, all or nothing."""

import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

import psycopg
import zstandard
from django.db import connection, transaction
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, broker
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill, joined_text
from backoffice.intake import delimited, kinds, limits, workbook
from backoffice.intake.columns import Options
from backoffice.intake.kinds import Intake, Kind
from backoffice.intake.report import FileRefused, Report
from backoffice.intake.sheet import NoHeader, best_header
from backoffice.intake.table import Table
from backoffice.jobs import Progress, silent
from backoffice.models import Load, StoredFile, User
from backoffice.phrases import in_english

SAMPLE_ROWS = 5


@dataclass
class Source:
    kind: Kind
    name: str
    data: bytes
    options: Options = field(default_factory=Options)
    load: Load | None = None
    """The upload that this file belongs to; after loading, its record in any case."""
    report: Report = field(default_factory=Report)
    content: Any = None
    repeated: bool = False


def pack(data: bytes) -> bytes:
    return zstandard.compress(data, 1)


def keep(data: bytes, sha256: str = "", packed: bytes = b"") -> str:
    """Stores a file once under its hash, and returns the hash."""
    sha256 = sha256 or hashlib.sha256(data).hexdigest()
    if not StoredFile.objects.filter(sha256=sha256).exists():
        write_packed(StoredFile._meta.db_table, {"sha256": sha256, "size": len(data)}, packed or pack(data))
    return sha256


def write_packed(table: str, values: dict[str, Any], packed: bytes) -> None:
    """Sends the bytes in binary. The ORM would spell them out in hexadecimal, at twice the size."""
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as cursor:
        places = "%s, " * len(values)
        cursor.execute(
            f"INSERT INTO {table} ({', '.join(values)}, packed) VALUES ({places}%b) ON CONFLICT DO NOTHING",
            [*values.values(), packed],
        )


def read(kind: Kind, data: bytes, options: Options, report: Report) -> Any:
    """A file's content, checked cell by cell but not yet against what is stored."""
    limits.check_size(len(data))
    if kind.parse:
        report.encoding = options.encoding
        return kind.parse(data, report)
    sheet = kind.foreign(data, options, report) if kind.foreign else None
    if sheet is None:
        reader = workbook if workbook.is_workbook(data) else delimited
        try:
            sheet = reader.read(data, kind.columns, options, report, kind.max_rows)
        except NoHeader as refusal:
            report.problem(refusal.row, "", _listed([str(refusal), _other_kind(kind, refusal)], " "))
            raise FileRefused(report) from None
    table = Table(sheet, kind.columns, options, report)
    _describe(table, kind, report)
    return table


def _other_kind(kind: Kind, refusal: NoHeader) -> str:
    for other in kinds.every():
        header = best_header(refusal.records, other.columns)
        if header and not header.missing and not other.parse:
            message = _("It looks like a file of the kind {other} (“{other_label}”), not {kind} (“{label}”).")
            return fill(message, other=other.name, other_label=other.label, kind=kind.name, label=kind.label)
    return ""


def _listed(parts: Sequence[str], separator: str) -> str:
    return joined_text(filter(None, parts), separator)


def _describe(table: Table, kind: Kind, report: Report) -> None:
    report.rows = table.frame.height
    report.header = [name for name in kind.header if name in table.sheet.cells.columns]
    sample = table.frame.head(SAMPLE_ROWS).iter_rows(named=True)
    report.sample = [[row[name] for name in report.header] for row in sample]
    for name in report.header:
        heading = table.sheet.headings.get(name, name)
        parts = [fill(_("“{heading}”"), heading=heading) if heading != name else "", table.formats.get(name, "")]
        if any(parts):
            report.understood.append((name, _listed(parts, ", ")))


@contextmanager
def _refusing(source: Source, *, only_if_stopped: bool = False) -> Iterator[None]:
    """Whatever stops a file is reported as its problems, under its name.

    Problems in single cells need not stop it yet: the other rows are still checked, so that one report has all.
    """
    try:
        with in_english():
            yield
    except Refusal as refusal:
        if not isinstance(refusal, FileRefused):
            source.report.problem(None, "", str(refusal))
        raise FileRefused(source.report, source.name) from None
    if source.report.problems and not only_if_stopped:
        raise FileRefused(source.report, source.name)


def load(sources: Sequence[Source], *, by: User | None, dry_run: bool = False, progress: Progress = silent) -> None:
    """Loads the files in one transaction, each after the kinds it depends on. A dry run rolls it back."""
    sources = sorted(sources, key=lambda source: source.kind.order)
    with ThreadPoolExecutor(1) as background:
        hashes = [background.submit(hashlib.sha256, source.data) for source in sources]
        packs = [background.submit(pack, b"" if dry_run else source.data) for source in sources]
        for done, source in enumerate(sources):
            progress(5 + 55 * done // len(sources), fill(_("Reading {name}"), name=source.name))
            with _refusing(source, only_if_stopped=True):
                source.content = read(source.kind, source.data, source.options, source.report)
        with books():
            intakes = []
            for done, source in enumerate(sources):
                progress(60 + 35 * done // len(sources), fill(_("Checking and storing {name}"), name=source.name))
                intakes.append(_store(source, hashes[done].result().hexdigest(), by, dry_run))
            for source, intake, packed in zip(sources, intakes, packs, strict=True):
                with _refusing(source):
                    for check in intake.deferred:
                        check()
                if not dry_run:
                    _record(source, intake, packed.result())
            if dry_run:
                transaction.set_rollback(True)
            else:
                broker.nudge("fundadmin.tick")


def _store(source: Source, sha256: str, by: User | None, dry_run: bool) -> Intake:
    record = source.load or Load(kind=source.kind.name, name=source.name[:255], user=by, channel=audit.channel())
    record.sha256, record.size, record.options = sha256, len(source.data), asdict(source.options)
    source.load = record
    intake = Intake(record, by, source.report, dry_run)
    earlier = Load.objects.filter(kind=record.kind, sha256=sha256, state=Load.State.LOADED).order_by("id").first()
    if earlier and not source.options.again:
        source.repeated = True
        source.report.problems, source.report.problem_count = [], 0
        source.report.unchanged = sum(earlier.report.get(name, 0) for name in ("added", "changed", "unchanged"))
        source.report.note(
            gettext_noop("The same file was loaded on {time}, so nothing changes."), time=earlier.created
        )
        return intake
    if record.pk is None:
        record.save()
    with _refusing(source):
        if source.report.rows:
            source.kind.store(source.content, intake)
        elif not source.report.problems:
            source.report.warn(_("The file has a header but no rows."))
    intake.trail.stop()
    return intake


def _record(source: Source, intake: Intake, packed: bytes) -> None:
    record, report = intake.load, source.report
    if source.repeated and record.pk is None:
        return
    record.state = Load.State.REPEATED if source.repeated else Load.State.LOADED
    record.report = report.stored()
    record.save()
    if not source.repeated:
        keep(source.data, record.sha256, packed)
        intake.trail.keep(record)
        audit.record(
            gettext_noop("File loaded"),
            record,
            by=intake.by,
            kind=record.kind,
            sha256=record.sha256,
            added=report.added,
            changed=report.changed,
        )
