"""Which members are affiliates, and since when."""

from datetime import date

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from participants.models import Affiliation, Member


class Groups:
    """Read once, and asked about any day."""

    def __init__(self) -> None:
        self._changes = list(Affiliation.objects.order_by("since", "id").values_list("since", "member__lei", "group"))

    def on(self, day: date) -> dict[str, str]:
        """The name of its group, for each LEI that has one."""
        latest = {lei: group for since, lei, group in self._changes if since <= day}
        return {lei: group for lei, group in latest.items() if group}


def _spelt(group: str) -> str:
    """As it was first written, so that another case makes no second group."""
    group = " ".join(group.split())
    known = Affiliation.objects.order_by("id").values_list("group", flat=True)
    return next((name for name in known if name.casefold() == group.casefold()), group)


def set_group(member: Member, *, group: str, since: date, by: User | None) -> bool:
    """Whether that changed anything. It also takes the place of what was dated later."""
    group, own = _spelt(group), Affiliation.objects.filter(member=member).order_by("since", "id")
    standing = own.filter(since__lte=since).values_list("group", flat=True).last() or ""
    later = dict(own.filter(since__gt=since).values_list("since", "group"))
    days = [day for day, name in ({since: standing} | later).items() if name != group]
    Affiliation.objects.bulk_create(Affiliation(member=member, group=group, since=day) for day in days)
    if days:
        audit.record(gettext_noop("Group changed"), member, by=by, group=group or "–", day=since)
    return bool(days)


def _change(*, member: Member, group: str, since: date, by: User) -> Member:
    if not set_group(member, group=group, since=max(since, clock.today()), by=by):
        raise Refusal(_("Nothing would change."))
    return member


CHANGE = Approvable("group", _change, way_back=WayBack(gettext_noop("It can be corrected again."), "group-change"))


def request(member: Member, *, group: str, since: date, by: User) -> Request:
    if since < clock.today():
        raise Refusal(_("Past days stay as they were. Choose today or a later day."))
    title = phrase(gettext_noop("Change the group of {member}"), member=member)
    return CHANGE.request(title, by=by, key=member.pk, member=member, group=_spelt(group), since=since)
