"""The menu: workspaces, each with its tabs. Each user sees those whose pages their role may open."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from django.conf import settings
from django.db import connection
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.functional import Promise
from django.utils.translation import gettext_lazy as _

from backoffice import access, approvals
from backoffice.models import Load, Role
from backoffice.ui.cells import may_open
from contributions.bank import queue
from contributions.models import AffectedRun, Batch, Instruction, Payment
from funds.models import Resolution
from waterfall.models import Case

_Tabs = list[tuple[Promise, str]]
_Menu = list[tuple[Promise, _Tabs]]

STAFF_MENU: _Menu = [
    (_("Today"), [(_("Today"), "home")]),
    (_("Approvals"), [(_("Approvals"), "approvals")]),
    (
        _("Payments"),
        [
            (_("Morning"), "morning"),
            (_("Obligations"), "obligations"),
            (_("Payment batches"), "batches"),
            (_("Bank entries"), "bank-entries"),
            (_("Bank reconciliation"), "bank"),
            (_("Bank accounts"), "bank-accounts"),
        ],
    ),
    (
        _("Funds"),
        [
            (_("Overview"), "funds"),
            (_("Runs"), "runs"),
            (_("Forecast"), "forecast"),
            (_("Statements"), "statements"),
            (_("Corrections"), "corrections"),
            (_("Reserve resource"), "reserves"),
            (_("Tax summary"), "tax"),
        ],
    ),
    (_("Members"), [(_("Members"), "members"), (_("Notices"), "notices")]),
    (
        _("Collateral"),
        [
            (_("Holdings"), "holdings"),
            (_("Instructions"), "instructions"),
            (_("Transfers"), "transfers"),
            (_("Redemptions and coupons"), "redemptions"),
            (_("Instruments"), "instruments"),
            (_("Haircuts and rates"), "haircuts"),
            (_("Depository"), "depository"),
            (_("Register"), "register"),
        ],
    ),
    (_("Files"), [(_("Files"), "loads")]),
    (
        _("Defaults and risk"),
        [
            (_("Cases"), "cases"),
            (_("Cover"), "cover"),
            (_("What if"), "stress-default"),
            (_("Limits"), "limits"),
            (_("Haircut test"), "haircut-test"),
            (_("Capital"), "capital"),
            (_("Possible loss"), "own-risk"),
        ],
    ),
    (_("Resolutions"), [(_("Resolutions"), "resolutions"), (_("Parameters"), "parameters")]),
    (
        _("Reports and audit"),
        [
            (_("Reports"), "reports"),
            (_("Audit log"), "audit"),
            (_("Verification"), "verification"),
            (_("Users"), "users"),
        ],
    ),
]
MEMBER_MENU: _Menu = [
    (_("Overview"), [(_("Overview"), "home")]),
    (_("Statements"), [(_("Statements"), "statements")]),
    (_("Outlook"), [(_("The next ten days"), "forecast"), (_("Possible loss"), "own-risk"), (_("Capital"), "capital")]),
    (_("Payments"), [(_("Payments"), "obligations"), (_("Tax summary"), "tax")]),
    (
        _("Collateral"),
        [
            (_("Instructions"), "instructions"),
            (_("Movements"), "register"),
            (_("Haircuts and rates"), "haircuts"),
            (_("Limits"), "limits"),
        ],
    ),
    (_("Approvals"), [(_("Approvals"), "approvals")]),
    (_("Reports"), [(_("Reports"), "reports")]),
    (_("Membership"), [(_("Membership"), "member-own")]),
    (_("Notices"), [(_("Notices"), "notices")]),
]
MENUS: dict[str, _Menu] = {
    Role.BOARD: [(_("Overview"), [(_("Overview"), "home"), (_("Today"), "today")]), *STAFF_MENU[1:]],
    Role.MEMBER: MEMBER_MENU,
    access.READER: MEMBER_MENU,
    Role.ADMINISTRATOR: [(_("Users"), [(_("Users"), "users")]), (_("Audit log"), [(_("Audit log"), "audit")])],
}


@dataclass
class _Entry:
    label: Promise
    url: str
    count: int
    current: bool
    tabs: Sequence["_Entry"] = ()


@cache
def _workspaces(role: str) -> _Menu:
    """With addresses in place of the routes' names."""
    found = [
        (title, [(label, reverse(name)) for label, name in tabs if may_open(role, reverse(name))])
        for title, tabs in MENUS.get(role, STAFF_MENU)
    ]
    return [(title, tabs) for title, tabs in found if tabs]


@cache
def _counting() -> tuple[list[str], str, list[object]]:
    """The tabs that count what is open, and one query for them all, since every page pays for it."""
    unsent = Batch.objects.exclude(state__in=(Batch.State.SENT, Batch.State.CANCELLED)).filter(replaced_by=None)
    queues: dict[str, QuerySet[Model]] = {
        "batches": unsent.filter(payments__state=Payment.State.LIVE).distinct(),
        "bank-entries": queue.waiting(),
        "corrections": AffectedRun.objects.all(),
        "instructions": Instruction.objects.filter(state__in=Instruction.OPEN),
        "loads": Load.objects.filter(state=Load.State.READY),
        "cases": Case.objects.filter(closed=None),
        "resolutions": Resolution.objects.filter(state__in=(Resolution.State.DRAFT, Resolution.State.PROPOSED)),
    }
    queries = [rows.order_by().values("pk").query.sql_with_params() for rows in queues.values()]
    counts = ", ".join(f"(SELECT count(*) FROM ({sql}) AS open)" for sql, _values in queries)
    return list(map(reverse, queues)), f"SELECT {counts}", [value for _sql, values in queries for value in values]


def _open(request: HttpRequest, role: str) -> dict[str, int]:
    counts = {}
    if role in access.STAFF:
        addresses, sql, values = _counting()
        with connection.cursor() as cursor:
            cursor.execute(sql, values)  # type: ignore[arg-type]
            counts = dict(zip(addresses, cursor.fetchone(), strict=True))
    if role in (Role.OPERATIONS, Role.BOARD, Role.MEMBER):
        counts[reverse("approvals")] = approvals.count_waiting(access.user_of(request))
    return counts


def frame(request: HttpRequest) -> dict[str, object]:
    role = access.role_of(request) if hasattr(request, "user") else access.ANONYMOUS
    workspaces, counts = _workspaces(role), _open(request, role)
    within = [
        address
        for _title, tabs in workspaces
        for _label, address in tabs
        if request.path == address or (address != "/" and request.path.startswith(address))
    ]
    current, menu = max(within, key=len, default=""), []
    for title, own in workspaces:
        tabs = [_Entry(label, address, counts.get(address, 0), address == current) for label, address in own]
        menu.append(_Entry(title, tabs[0].url, sum(tab.count for tab in tabs), any(tab.current for tab in tabs), tabs))
    return {
        "menu": menu,
        "workspace_tabs": next((each.tabs for each in menu if each.current and len(each.tabs) > 1), ()),
        "role": role,
        "may_search": may_open(role, reverse("search")),
        "may_upload": may_open(role, reverse("upload")),
        "demo": settings.DEMO,
        "single_sign_on": bool(settings.OIDC_URL),
    }
