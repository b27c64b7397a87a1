"""A file from the browser: checked first, shown to the user, and loaded when they confirm."""

import hashlib
from dataclasses import asdict
from typing import Any

import zstandard
from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, jobs
from backoffice.approvals import Approvable
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import archives, kinds, limits, loading
from backoffice.intake.columns import Options, clean
from backoffice.intake.kinds import Kind
from backoffice.intake.report import FileRefused, Report
from backoffice.jobs import Progress, silent
from backoffice.models import Load, PendingFile, Request, Role, User
from backoffice.phrases import Phrase, in_english, phrase
from backoffice.ui.blocks import Facts
from backoffice.ui.cells import link
from backoffice.ui.findings import findings
from backoffice.undoing import Undo


@transaction.atomic
def receive(*, kind: Kind, name: str, data: bytes, options: Options, by: User | None) -> Load:
    limits.check_size(len(data))
    load = Load.objects.create(
        kind=kind.name,
        name=clean(name).replace("\0", "")[-255:],
        sha256=hashlib.sha256(data).hexdigest(),
        size=len(data),
        options=asdict(options),
        user=by,
        channel=audit.channel(),
    )
    loading.write_packed(PendingFile._meta.db_table, {"load_id": load.pk}, loading.pack(data))
    audit.record(gettext_noop("File received"), load, by=by, kind=kind.name, sha256=load.sha256)
    return load


def source_of(load: Load) -> loading.Source:
    data = zstandard.decompress(PendingFile.objects.get(load=load).packed)
    return loading.Source(kinds.named(load.kind), load.name, data, Options(**load.options), load)


def check(*, load_id: int, by: User | None, progress: Progress = silent) -> str:
    """A dry run whose report is kept for the user to read."""
    load = Load.objects.get(pk=load_id)
    if load.state == Load.State.CHECKING:
        source = source_of(load)
        try:
            loading.load([source], by=by, dry_run=True, progress=progress)
            state = Load.State.REPEATED if source.repeated else Load.State.READY
        except FileRefused:
            state = Load.State.REFUSED
        found = {"state": state, "kind": source.kind.name, "report": source.report.stored()}
        Load.objects.filter(pk=load_id, state=Load.State.CHECKING).update(**found)
    return load.get_absolute_url()


def store(load: Load, *, by: User | None, progress: Progress = silent) -> Load:
    with books():
        loading.load([source_of(load)], by=by, progress=progress)
        PendingFile.objects.filter(load=load).delete()
        return load


def _drop(load: Load, *, by: User | None) -> None:
    audit.change(gettext_noop("File discarded"), load, by=by, state=Load.State.DISCARDED)
    PendingFile.objects.filter(load=load).delete()


def _describe(load: Load) -> list[Any]:
    return [Facts(_("File"), [(kinds.named(load.kind).label, link(load))]), *findings(load)]


def doubts(load: Load) -> list[Phrase]:
    with in_english():
        return [phrase("{text}", text=each) for each in Report.restored(load.report).doubts]


def _standing_parts(load: Load) -> QuerySet[Load]:
    """The latest first."""
    return load.parts.filter(state=Load.State.LOADED).order_by("-id")


def _undo(load: Load, /, *, reason: str, by: User | None) -> None:
    Load.objects.filter(pk=load.pk).update(state=Load.State.UNDONE)
    if load.kind == kinds.ANY.name:
        for part in _standing_parts(load):
            UNDO.apply(subject=part, reason=reason, by=by)
        return
    undo = kinds.named(load.kind).undo
    assert callable(undo)
    undo(kinds.Undoing(load, reason, by))


def _obstacle(load: Load) -> str:
    if load.state != Load.State.LOADED:
        return _("Only a file that is loaded can be undone.")
    if load.kind == kinds.ANY.name:
        parts = _standing_parts(load)
        return next(filter(None, map(_obstacle, parts)), "") if parts else _("Each of its files is already undone.")
    undo = kinds.named(load.kind).undo
    if callable(undo):
        return ""
    return _(undo.how) if undo else _("Files of this kind cannot be undone.")


UNDO: Undo[Load] = Undo("file", Load, gettext_noop("Undo the file {subject}"), _undo, _obstacle)
LOADING = Approvable("load", store, _describe, dropped=_drop, rehearse=False, way_back=UNDO, doubts=doubts)


def approver(load: Load) -> str:
    """The role that must approve a file that has been checked, or ""."""
    by_effect = load.channel in audit.BY_HAND and load.report.get("alters")
    return kinds.named(load.kind).approver or load.report.get("approver") or (Role.OPERATIONS if by_effect else "")


def send_for_approval(load: Load, *, by: User | None, title: Phrase | None = None) -> Request:
    audit.change(gettext_noop("File sent for approval"), load, by=by, state=Load.State.AWAITING)
    title = title or phrase(gettext_noop("Load the file {name}"), name=load.name)
    return LOADING.request(title, by=by, key=load.pk, role=approver(load) or Role.OPERATIONS, load=load)


def _store_alone(load: Load, by: User | None, progress: Progress) -> None:
    """Unless it turns out to need approval: another file may have come since it was checked."""
    with transaction.atomic():
        store(load, by=by, progress=progress)
        if load.state == Load.State.REPEATED or not approver(load):
            return
        transaction.set_rollback(True)
    told = {} if load.report["parts"] else {"kind": load.kind}
    Load.objects.filter(pk=load.pk).update(report=load.report, **told)


def commit(*, load_id: int, by: User | None, progress: Progress = silent) -> str:
    with books():
        load = Load.objects.get(pk=load_id)
        if load.state == Load.State.READY and not approver(load):
            try:
                _store_alone(load, by, progress)
            except FileRefused as refused:
                Load.objects.filter(pk=load_id).update(state=Load.State.REFUSED, report=refused.report.stored())
            load.refresh_from_db()
        if load.state == Load.State.READY:
            send_for_approval(load, by=by)
    return load.get_absolute_url()


def deliver(*, kind: Kind, name: str, data: bytes, options: Options, by: User | None) -> Load:
    """For a sender with no page to confirm on: the file is loaded, refused, or sent for approval."""
    waiting = Load.objects.filter(sha256=hashlib.sha256(data).hexdigest(), state=Load.State.AWAITING)
    waiting = waiting if kind is kinds.ANY else waiting.filter(kind=kind.name)
    with books():  # Before looking, so that senders of one file at one moment share a request.
        load = waiting.first() or receive(kind=kind, name=name, data=data, options=options, by=by)
        if kind.approver:
            check(load_id=load.pk, by=by)
        else:
            Load.objects.filter(pk=load.pk).update(state=Load.State.READY)
        commit(load_id=load.pk, by=by)
    return Load.objects.get(pk=load.pk)


def _is_small(load: Load) -> bool:
    """An archive counts by what it holds."""
    most = settings.INLINE_LOAD_BYTES
    if load.size > most:
        return False
    pending = PendingFile.objects.filter(load=load).first()
    return pending is None or archives.is_within(zstandard.decompress(pending.packed), most)


def proceed(step: str, load: Load, *, by: User) -> str:
    """Checks or commits a small file at once, and a large one in the worker. Returns the page to go to."""
    if _is_small(load):
        return STEPS[step](load_id=load.pk, by=by)
    title = fill(_("Checking {name}") if step == "check_upload" else _("Loading {name}"), name=load.name)
    return jobs.start(step, title=title, back_url=load.get_absolute_url(), by=by, load_id=load.pk).get_absolute_url()


def _still_open(load: Load) -> None:
    load.refresh_from_db()
    if load.state not in (Load.State.READY, Load.State.REFUSED, Load.State.REPEATED):
        raise Refusal(_("This file is no longer open to changes."))
    if not PendingFile.objects.filter(load=load).exists():
        raise Refusal(_("This file is no longer kept. Upload it again."))


@books()
def restate(load: Load, options: Options, *, by: User) -> None:
    _still_open(load)
    audit.change(gettext_noop("File format stated"), load, by=by, options=asdict(options), state=Load.State.CHECKING)


@books()
def discard(load: Load, *, by: User | None) -> None:
    _still_open(load)
    _drop(load, by=by)


STEPS = {"check_upload": check, "commit_upload": commit}
