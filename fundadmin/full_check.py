"""The job that runs all of `verify` for someone in the browser, and keeps its result."""

from django.db import transaction
from django.urls import reverse

from backoffice import audit, jobs
from backoffice.models import User
from backoffice.phrases import in_english, phrase
from fundadmin import verification
from reports.models import Verification
from reports.pages.verification import FULL_CHECK, JOB

_KEPT_FAULTS = 200


def _check(*, by: User | None, progress: jobs.Progress) -> str:
    mark = verification.mark()
    with in_english():
        faults = [phrase("{text}", text=each) for each in verification.faults(progress)[:_KEPT_FAULTS]]
    with transaction.atomic():
        audit.record(FULL_CHECK, Verification.objects.create(mark=mark, faults=faults), by=by)
    return reverse("verification")


def register() -> None:
    jobs.register(JOB, _check)
