"""A member's first page."""

from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.ui.blocks import Document, Grid
from backoffice.ui.cells import Action, Flow, link, url
from backoffice.ui.page import show
from contributions.models import Obligation
from contributions.pages.membership import current_lines
from contributions.pages.obligations import state
from participants import scope
from waterfall.pages.swaps import open_offers


def overview(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    member = scope.member_of(user)
    owed = [
        [str(each.membership), Flow(each.outstanding, True), each.due, link(each), state(each)]
        for each in scope.visible(user, Obligation.objects.live()).order_by("due", "id")
    ]
    latest = (current_lines().filter(membership=each).first() for each in member.memberships.all())
    statements = [
        [
            link(line.membership),
            link(line, line.date),
            line.required,
            line.paid_in,
            Flow(line.adjustment),
            Action("PDF", url("statement-file", line.pk, "pdf")),
        ]
        for line in latest
        if line
    ]
    blocks = [
        *open_offers(user),
        Grid(
            _("To pay or receive"),
            [_("Contribution"), _("Amount"), _("Due"), _("Reference"), _("State")],
            owed,
            _("Nothing is due."),
        ),
        Grid(
            _("Latest statements"),
            [_("Contribution"), _("Day"), _("Required"), _("Paid in"), _("Adjustment"), ""],
            statements,
            _("No statement yet. The first comes with the first evening run."),
        ),
    ]
    return show(request, Document(member.name, blocks))
