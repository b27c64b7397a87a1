"""The latest checks of the books, and starting a full one."""

from decimal import Decimal

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop, ngettext

from backoffice import jobs
from backoffice.access import AUDITOR, OPERATIONS, role_of, user_of
from backoffice.formats import Percent, fill
from backoffice.models import AuditEvent, Job
from backoffice.phrases import say
from backoffice.ui.blocks import Block, Document, Figure, Figures, Grid, Message
from backoffice.ui.cells import Badge, url
from backoffice.ui.page import show
from reports.models import Verification

JOB = "verify"
"""The top package registers it, since only that can reach every check."""
FULL_CHECK = gettext_noop("Books checked in full")
"""The audit event that tells a full check from the scheduler's."""
STARTERS = OPERATIONS | AUDITOR
_SHOWN = 20


def _jobs() -> QuerySet[Job]:
    return Job.objects.filter(action=JOB).order_by("-id")


def _outcome(check: Verification) -> Badge:
    if count := len(check.faults):
        return Badge(fill(ngettext("{count} difference", "{count} differences", count), count=count), "bad")
    return Badge(_("No differences"), "good")


def _figure(label: str, check: Verification | None) -> Figure:
    if check is None:
        return Figure(label, _("None yet"))
    return Figure(label, _outcome(check).value, check.time, "bad" if check.faults else "")


def _results() -> list[Block]:
    """The scheduler looks only at what is new, so its passing does not clear what a full check found."""
    checks = list(Verification.objects.order_by("-id")[:_SHOWN])
    logged = AuditEvent.objects.filter(action=FULL_CHECK).select_related("user").order_by("-id")[:_SHOWN]
    starters = {int(event.object_id): event.user for event in logged}
    latest, full = next(iter(checks), None), Verification.objects.filter(pk__in=starters).order_by("-id").first()
    faults = [
        Message(fill(_("The check of {time} found:"), time=each.time), "bad", [say(fault) for fault in each.faults])
        for each in dict.fromkeys((latest, full))
        if each and each.faults
    ]
    rows = [
        [
            each.time,
            _outcome(each),
            _("Everything") if each.pk in starters else _("What was new"),
            starters.get(each.pk) or _("Scheduler"),
        ]
        for each in checks
    ]
    return [
        Figures([_figure(_("Latest check"), latest), _figure(_("Latest full check"), full)]),
        *faults,
        Grid(
            _("Latest checks"),
            [_("Time"), _("Result"), _("Checked"), _("Who")],
            rows,
            _("The books have not been checked yet."),
        ),
    ]


def page(request: HttpRequest) -> HttpResponse:
    job, role, blocks = _jobs().first(), role_of(request), _results()
    running = job if job and job.state == Job.State.WAITING else None
    if job and job.state == Job.State.FAILED:
        blocks.insert(0, Message(_("The last full check did not finish."), "warn", [job.message]))
    if running:
        text = fill(_("A full check is under way: {percent} done."), percent=Percent(Decimal(running.percent)))
        blocks.insert(0, Message(text if running.attempts else _("Waiting for the worker.")))
    offered = role in STARTERS and not running
    post = {"url": url("verification-start"), "label": _("Check everything now"), "role": role} if offered else None
    subtitle = _(
        "A full check reads the register, the obligations and the stored files, and recomputes every run. It changes nothing."
    )
    return show(request, Document(_("Verification"), blocks, subtitle), "verification.html", post=post, job=running)


def start(request: HttpRequest) -> HttpResponse:
    """A check that is under way serves everyone who asks meanwhile."""
    if request.method == "POST" and not _jobs().filter(state=Job.State.WAITING).exists():
        jobs.start(JOB, title=_("Verification"), back_url=url("verification"), by=user_of(request))
    return redirect("verification")
