"""Where a membership stands."""

from datetime import date

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce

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
