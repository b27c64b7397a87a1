"""Checks obligations against the audit log and the register. A run's own are checked with that run."""

from collections.abc import Iterator
from contextlib import suppress

from django.db.models import Sum
from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.models import AuditEvent
from contributions.models import Obligation, Run, Settlement
from contributions.payments import obligations
from funds.models import Fund
from rulebook.money import ZERO


def faults() -> Iterator[str]:
    logged = dict(AuditEvent.objects.filter(action="Obligation issued").values_list("object_id", "after"))
    settled = dict(Settlement.objects.filter(obligation__line=None).values_list("obligation").annotate(Sum("amount")))
    miscounted = []
    for each in Obligation.objects.filter(line=None).select_related("membership__fund").iterator():
        if logged.get(str(each.pk)) != obligations.as_issued(each):
            yield fill(_("Obligation {reference} is not as it was issued."), reference=each)
        elif obligations.set_paid(each, settled.get(each.pk, ZERO)):
            miscounted.append(each)
    for fund in Fund.objects.all():
        with suppress(Run.DoesNotExist):  # That is reported as a run removed.
            miscounted += obligations.count_cash(obligations.standing_adjustments(fund))
    for each in miscounted:
        yield fill(_("What is paid on obligation {reference} differs from the register."), reference=each)
