"""E-mail about overdue calls: one message for each missed deadline."""

from collections import defaultdict
from datetime import datetime

from django.urls import reverse
from django.utils.translation import gettext_noop

from backoffice import clock, outbox
from backoffice.models import Role
from backoffice.phrases import phrase
from contributions.models import Obligation
from participants import notices


def overdue() -> None:
    missed: dict[datetime, list[Obligation]] = defaultdict(list)
    for each in Obligation.objects.overdue().filter(amount__gt=0):
        if each.due < clock.now():
            missed[each.due].append(each)
    for deadline, late in missed.items():
        key, names = f"overdue {deadline.isoformat()}", ", ".join(sorted({str(each.membership) for each in late}))
        body = phrase(gettext_noop("Not paid by {deadline}: {names}."), deadline=deadline, names=names)
        outbox.tell_role(Role.OPERATIONS, key, phrase(gettext_noop("Calls are overdue")), body, reverse("morning"))
        addresses = {each.membership.member_id: reverse("home") for each in late}
        notices.mail(addresses, key, phrase(gettext_noop("A payment to KDPW_CCP is overdue")))
