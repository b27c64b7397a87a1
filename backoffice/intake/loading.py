"""Loads files, all or nothing."""

import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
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
from backoffice.intake import archives, bundles, delimited, kinds, limits, telling, units, workbook
from backoffice.intake.columns import Options
from backoffice.intake.kinds import Intake, Kind
from backoffice.intake.report import FileRefused, Report
from backoffice.intake.sheet import NoHeader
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
    parts: list["Source"] = field(default_factory=list)
    """The files of an archive that holds several. An archive of one file becomes that file."""

    @property
    def files(self) -> list["Source"]:
        return self.parts or [self]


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
            report.problem(
                refusal.row, "", _listed([str(refusal), *refusal.remarks, _other_kind(kind, data, refusal)], " ")
            )
            raise FileRefused(report) from None
    units.check(sheet, kind.columns, report)
    table = Table(sheet, kind.columns, options, report)
    _describe(table, kind, report)
    return table


def read_again(load: Load) -> Any:
    """A loaded file's content, from the sheet that was read then. Checks that came later do not stop it."""
    with in_english():
        sheet = dict(Report.restored(load.report).understood).get("Sheet", "")
    data = StoredFile.objects.get(sha256=load.sha256).content()
    return read(kinds.named(load.kind), data, replace(Options(**load.options), sheet=sheet), Report())


def _other_kind(kind: Kind, data: bytes, refusal: NoHeader) -> str:
    for other in telling.by_header(refusal.records) or telling.by_format(data):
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


def _open(source: Source) -> None:
    """Unpacks an archive, and tells each file's kind unless it was stated."""
    with _refusing(source):
        limits.check_size(len(source.data))
        files = archives.files_in(archives.File(source.name, source.data))
    outer = source.name
    if len(files) == 1:
        source.name, source.data = files[0]
    else:
        distinct: dict[bytes, Source] = {}
        for name, data in files:
            if data in distinct:
                with in_english():
                    distinct[data].report.note(_("{name} is a copy of this file, and counts once."), name=name)
            else:
                distinct[data] = Source(source.kind, name, data, source.options)
        source.parts = list(distinct.values())
    for each in source.files:
        if each.kind is kinds.ANY:
            with _refusing(each):
                each.kind = telling.kind_of(each.data, [each.name, outer], each.options)
    source.parts = sorted(_with_pages_joined(source.parts), key=lambda part: part.kind.order)


def _with_pages_joined(parts: Sequence[Source]) -> Iterator[Source]:
    firsts: dict[str, Source] = {}
    for part in parts:
        is_page = part.kind.in_pages and part.kind.recognises and part.kind.recognises(part.data)
        if is_page and (first := firsts.setdefault(part.kind.name, part)) is not part:
            first.name, first.data = f"{first.name} + {part.name}", first.data + b"\n" + part.data
        else:
            yield part


def _sum_up(bundle: Source) -> None:
    with in_english():
        for part in bundle.parts:
            bundles.add(bundle.report, part.name, part.kind, part.report)
    bundle.repeated = all(part.repeated for part in bundle.parts)


def load(sources: Sequence[Source], *, by: User | None, dry_run: bool = False, progress: Progress = silent) -> None:
    """Loads the files in one transaction, each after the kinds it depends on. A dry run rolls it back."""
    try:
        for source in sources:
            _open(source)
        _load(sources, by, dry_run, progress)
    except FileRefused as refused:
        for bundle in sources:
            for part in bundle.parts:
                if part.report is refused.report:
                    with in_english():
                        bundles.add(bundle.report, part.name, part.kind, part.report)
                    raise FileRefused(bundle.report, bundle.name) from None
        raise


def _load(sources: Sequence[Source], by: User | None, dry_run: bool, progress: Progress) -> None:
    files = sorted((file for source in sources for file in source.files), key=lambda file: file.kind.order)
    with ThreadPoolExecutor(1) as background:
        hashes = [background.submit(hashlib.sha256, file.data) for file in files]
        packs = [background.submit(pack, b"" if dry_run else file.data) for file in files]
        for done, file in enumerate(files):
            progress(5 + 55 * done // len(files), fill(_("Reading {name}"), name=file.name))
            with _refusing(file, only_if_stopped=True):
                file.content = read(file.kind, file.data, file.options, file.report)
        with books():
            archived = [source for source in sources if source.parts]
            intakes = []
            for done, file in enumerate(files):
                progress(60 + 35 * done // len(files), fill(_("Checking and storing {name}"), name=file.name))
                bundle = next((each for each in archived if any(part is file for part in each.parts)), None)
                intakes.append(_store(file, hashes[done].result().hexdigest(), by, dry_run, bundle))
            _compare(files)
            for file, intake, packed in zip(files, intakes, packs, strict=True):
                with _refusing(file):
                    for check in intake.deferred:
                        check()
                if not dry_run:
                    _record(file, intake, packed.result())
            for bundle in archived:
                _sum_up(bundle)
                if not dry_run:
                    _record(bundle, Intake(_bundle_record(bundle, by), by, bundle.report), b"")
            if dry_run:
                transaction.set_rollback(True)
            else:
                broker.nudge("fundadmin.tick")


def _compare(files: Sequence[Source]) -> None:
    for name in {file.kind.name for file in files if file.kind.max_rows <= limits.ORDINARY_ROWS}:
        same = [file for file in files if file.kind.name == name and isinstance(file.content, Table)]
        with in_english():
            bundles.doubt_disagreements([(file.name, file.content) for file in same])


def _describe_in(record: Load, source: Source, kind: Kind, sha256: str) -> Load:
    record.kind, record.name, record.options = kind.name, source.name[:255], asdict(source.options)
    record.sha256, record.size = sha256, len(source.data)
    source.load = record
    return record


def _bundle_record(bundle: Source, by: User | None) -> Load:
    record = bundle.load or Load(user=by, channel=audit.channel())
    return _describe_in(record, bundle, kinds.ANY, record.sha256 or hashlib.sha256(bundle.data).hexdigest())


def _store(source: Source, sha256: str, by: User | None, dry_run: bool, bundle: Source | None) -> Intake:
    record = source.load or Load(user=by, channel=audit.channel())
    if bundle:  # Its files came from whoever sent it, not from whoever approves it.
        whole = _bundle_record(bundle, by)
        record = Load(user=whole.user, channel=whole.channel, bundle=whole)
    _describe_in(record, source, source.kind, sha256)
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
    if record.bundle and record.bundle.pk is None:
        record.bundle.save()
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
