"""Long work that a user starts from a page and watches."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django.conf import settings
from django.db import InterfaceError, OperationalError, connection
from django.utils import translation
from django.utils.translation import gettext as _

from backoffice import audit, broker
from backoffice.db import session_lock
from backoffice.errors import Refusal
from backoffice.models import Job, User

logger = logging.getLogger(__name__)

Progress = Callable[[int, str], None]
Action = Callable[..., str]
"""Called with `by`, `progress` and the payload. It returns the address of its result, and may be called twice."""

MAX_ATTEMPTS = 3
_actions: dict[str, Action] = {}


def silent(percent: int, message: str) -> None:
    """Progress that nobody watches."""


def register(name: str, action: Action) -> None:
    _actions[name] = action


def start(action: str, *, title: str, back_url: str, by: User | None, **payload: Any) -> Job:
    job = Job.objects.create(
        action=action, title=title[:300], back_url=back_url, user=by, payload=payload, channel=audit.channel()
    )
    if settings.JOBS_INLINE:
        run(job.pk)
    else:
        broker.nudge("fundadmin.run_job", job.pk)
    return job


def run(job_id: int) -> None:
    with session_lock(f"job {job_id}") as held:
        job = Job.objects.filter(pk=job_id, state=Job.State.WAITING).select_related("user").first()
        if not held or job is None:
            return
        row = Job.objects.filter(pk=job_id)
        row.update(attempts=job.attempts + 1)
        with translation.override(job.user.language if job.user else "en"), audit.through(job.channel):
            try:
                if job.attempts >= MAX_ATTEMPTS:
                    raise Refusal(_("The worker stopped each time it tried this. Nothing was left half done."))
                row.update(state=Job.State.DONE, percent=100, result_url=_perform(job))
            except Refusal as refusal:
                row.update(state=Job.State.FAILED, message=str(refusal))
            except (OperationalError, InterfaceError):
                raise  # The database is away; the job stays waiting for a later tick.
            except Exception:
                logger.exception("Job %s failed", job_id)
                row.update(state=Job.State.FAILED, message=_("An unexpected error stopped this. It is in the log."))


def _perform(job: Job) -> str:
    """Progress goes through another thread's connection, so that it shows before the work commits."""
    if settings.JOBS_INLINE:
        return _actions[job.action](by=job.user, progress=silent, **job.payload)
    with ThreadPoolExecutor(1) as reporter:

        def progress(percent: int, message: str) -> None:
            reporter.submit(lambda: Job.objects.filter(pk=job.pk).update(percent=percent, message=message))

        try:
            return _actions[job.action](by=job.user, progress=progress, **job.payload)
        finally:
            reporter.submit(lambda: connection.close())


def resume_waiting() -> None:
    for job_id in Job.objects.filter(state=Job.State.WAITING).order_by("id").values_list("id", flat=True):
        run(job_id)
