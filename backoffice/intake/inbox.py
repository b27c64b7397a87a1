"""Files that other systems drop into a folder. Each is moved to `done` or `refused` once it has been dealt with."""

import fcntl
import hashlib
import logging
import re
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings
from django.db import InterfaceError, OperationalError
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, outbox
from backoffice.errors import Refusal
from backoffice.intake import archives, kinds, limits, telling, uploads
from backoffice.intake.columns import Options
from backoffice.intake.kinds import Kind
from backoffice.intake.report import FileRefused, Report
from backoffice.jobs import MAX_ATTEMPTS
from backoffice.models import Load, Role
from backoffice.phrases import phrase

logger = logging.getLogger(__name__)

QUIET_SECONDS = 10
_UNFINISHED = re.compile(r"(?i)^[.~]|(~|\.(tmp|part|partial|filepart|crdownload))$")


def _is_complete(path: Path) -> bool:
    """Unchanged for a while and, where the system can tell, not open for writing."""
    status = path.stat()
    if _UNFINISHED.search(path.name) or time.time() - max(status.st_mtime, status.st_ctime) < QUIET_SECONDS:
        return False
    if not hasattr(fcntl, "F_SETLEASE"):
        return True
    with path.open("rb") as file:
        try:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # Harmless, should a writer come during the lease.
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _put_away(path: Path, folder: str) -> Path:
    target = path.parent / folder / f"{clock.now():%Y%m%dT%H%M%S%f}-{path.name[-100:]}"
    target.parent.mkdir(exist_ok=True)
    return path.rename(target)


def _refuse(path: Path, cause: object, address: str = "") -> None:
    moved = _put_away(path, "refused")
    moved.with_name(f"{moved.name}.txt").write_text(f"{cause}\n", encoding="utf-8", errors="replace")
    name = moved.name.encode(errors="replace").decode()
    subject = phrase(gettext_noop("A file in the inbox was refused"))
    body = phrase(gettext_noop("{name} was refused. The cause is beside it, in the folder “refused”."), name=name)
    outbox.tell_role(Role.OPERATIONS, f"inbox {name}", subject, body, address or reverse("loads"))


@contextmanager
def _counted(path: Path) -> Iterator[None]:
    """The tally outlasts only a worker that dies. A file that kills it each time would otherwise stop every run."""
    identity = hashlib.sha256(f"{path.name!a} {path.stat().st_mtime_ns}".encode()).hexdigest()[:16]
    tally = path.with_name(f".attempts-{identity}")
    try:
        with tally.open("ab", buffering=0) as marks:
            if marks.tell() >= MAX_ATTEMPTS:
                raise Refusal(_("The worker stopped each time it tried this. Nothing was left half done."))
            marks.write(b".")
        yield
    finally:
        tally.unlink(missing_ok=True)


def _deliver(path: Path, kind: Kind | None) -> Load:
    limits.check_size(path.stat().st_size)
    name, data = path.name.encode(errors="replace").decode(), path.read_bytes()
    kind = kinds.ANY if archives.is_archive(data) else kind
    if kind is None:
        raise Refusal(_("Its name does not start with a kind of file, such as stress-2025-07-31.csv."))
    return uploads.deliver(kind=kind, name=name, data=data, options=Options(), by=None)


def _take(path: Path, kind: Kind | None) -> None:
    try:
        if not _is_complete(path):
            return
        with _counted(path):
            load = _deliver(path, kind)
    except FileNotFoundError:
        return  # Its sender renamed or removed it.
    except (Refusal, PermissionError) as refusal:
        _refuse(path, refusal)
    except (OperationalError, InterfaceError):
        raise  # The database is away; the file stays for a later tick.
    except Exception:  # Left in place, the file would hold up all those behind it for ever.
        logger.exception("The inbox could not load %r", path.name)
        _refuse(path, _("An unexpected error stopped this. It is in the log."))
    else:
        if load.state == Load.State.REFUSED:
            _refuse(path, FileRefused(Report.restored(load.report), load.name), load.get_absolute_url())
        else:
            _put_away(path, "done")


def collect() -> None:
    folder: Path = settings.INBOX_DIR
    folder.mkdir(parents=True, exist_ok=True)
    found = [
        (path, telling.by_name(path.name)) for path in folder.iterdir() if path.is_file() and not path.is_symlink()
    ]
    with audit.through("inbox"):
        for path, kind in sorted(found, key=lambda pair: (pair[1].order if pair[1] else 0, pair[0].stat().st_mtime)):
            _take(path, kind)
