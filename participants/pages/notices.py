from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from backoffice.access import user_of
from backoffice.ui import lists
from backoffice.ui.cells import Link
from backoffice.ui.lists import Col, ListPage
from participants import scope
from participants.models import Notice


def text(notice: Notice) -> Link | str:
    return Link(str(notice), notice.url) if notice.url else str(notice)


class Notices(ListPage):
    title = _("Notices")
    empty = _("No notices yet. New ones also reach members by e-mail.")
    columns = [Col(_("Time"), "created"), Col(_("Member"), "member__name"), Col(_("Notice"), "", text)]
    filters = lists.period("created__date")

    def rows(self) -> QuerySet[Notice]:
        return scope.visible(user_of(self.request), Notice.objects.select_related("member")).order_by("-id")
