"""Where a membership stands."""

from datetime import date
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _

from backoffice.ui.cells import Badge
from contributions.models import Exit, Suspension, Takeover
from participants.models import Membership


def with_status(memberships: QuerySet[Membership], day: date) -> QuerySet[Membership]:
    running = Suspension.unfinished(day).filter(fund=OuterRef("fund"), member=OuterRef("member"), start__lte=day)
    leaving = Exit.objects.filter(membership=OuterRef("pk"))
    others = Membership.objects.alias(kind=Coalesce("activity", 0)).filter(
        Q(end_date=None) | Q(end_date__gte=day),
        Q(kind=Coalesce(OuterRef("activity"), 0)) | Q(code=OuterRef("pays_through")) | Q(pays_through=OuterRef("code")),
        fund=OuterRef("fund"),
        member=OuterRef("member"),
        admitted=True,
    )
    return memberships.select_related("fund", "member").annotate(
        suspended=Exists(running),
        leaving=Exists(leaving),
        contribution_goes_on=Exists(others),
        refunded=Exists(leaving.exclude(deadline=None)),
        taken_over=Exists(Takeover.objects.filter(source=OuterRef("pk"), portfolios=[])),
    )


def badge(each: Any, day: date) -> Badge:
    """`each` comes from `with_status`."""
    ended = each.end_date is not None and each.end_date < day
    states = [
        (each.defaulted_on, _("Defaulted"), "bad"),
        (not each.admitted and each.end_date, _("Called off"), "plain"),
        (not each.admitted, _("Awaiting first contribution"), "warn"),
        (each.taken_over or each.absorbed_by_id, _("Taken over"), "plain"),
        (
            ended and each.leaving and not each.refunded and not each.contribution_goes_on,
            _("Left, refund to make"),
            "warn",
        ),
        (ended, _("Left"), "plain"),
        (each.leaving and not each.end_date, _("Exit held"), "warn"),
        (each.suspended, _("Suspended"), "warn"),
        (each.end_date, _("Leaving"), "info"),
        (each.start_date > day, _("Starting"), "info"),
    ]
    return next((Badge(label, tone) for holds, label, tone in states if holds), Badge(_("Active"), "good"))
