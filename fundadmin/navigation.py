"""The menu. Each user sees the entries whose pages their role may open."""

from functools import cache
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backoffice import access, approvals
from backoffice.models import Role
from backoffice.ui.cells import may_open

STAFF_MENU: list[tuple[Any, list[tuple[Any, str]]]] = [
    ("", [(_("Today"), "home"), (_("Approvals"), "approvals")]),
    (
        _("Daily run"),
        [
            (_("Funds"), "funds"),
            (_("Runs"), "runs"),
            (_("Statements"), "statements"),
            (_("Corrections"), "corrections"),
            (_("Files"), "loads"),
        ],
    ),
    (
        _("Money"),
        [
            (_("Morning"), "morning"),
            (_("Obligations"), "obligations"),
            (_("Payment batches"), "batches"),
            (_("Bank"), "bank"),
            (_("Reserve resource"), "reserves"),
        ],
    ),
    (
        _("Members and collateral"),
        [
            (_("Members"), "members"),
            (_("Notices"), "notices"),
            (_("Instructions"), "instructions"),
            (_("Redemptions and coupons"), "redemptions"),
            (_("Holdings"), "holdings"),
            (_("Register"), "register"),
            (_("Instruments"), "instruments"),
        ],
    ),
    (
        _("Governance"),
        [
            (_("Defaults"), "cases"),
            (_("Parameters"), "parameters"),
            (_("Resolutions"), "resolutions"),
            (_("Reports"), "reports"),
            (_("Users"), "users"),
            (_("Audit log"), "audit"),
        ],
    ),
]
MEMBER_MENU: list[tuple[Any, list[tuple[Any, str]]]] = [
    (
        "",
        [
            (_("Overview"), "home"),
            (_("Statements"), "statements"),
            (_("Payments"), "obligations"),
            (_("Instructions"), "instructions"),
            (_("Approvals"), "approvals"),
            (_("Movements"), "register"),
            (_("Haircuts and rates"), "haircuts"),
            (_("Reports"), "reports"),
            (_("Tax summary"), "tax"),
            (_("Membership"), "member-own"),
            (_("Notices"), "notices"),
        ],
    ),
]
MENUS: dict[str, Any] = {
    Role.MEMBER: MEMBER_MENU,
    access.READER: MEMBER_MENU,
    Role.ADMINISTRATOR: [("", [(_("Users"), "users"), (_("Audit log"), "audit")])],
}


@cache
def _entries(role: str) -> list[tuple[Any, list[tuple[Any, str]]]]:
    groups = []
    for heading, items in MENUS.get(role, STAFF_MENU):
        addresses = [(label, reverse(name)) for label, name in items]
        if allowed := [(label, address) for label, address in addresses if may_open(role, address)]:
            groups.append((heading, allowed))
    return groups


def frame(request: HttpRequest) -> dict[str, Any]:
    role = access.role_of(request) if hasattr(request, "user") else access.ANONYMOUS
    groups = _entries(role)
    within = [
        address
        for _heading, items in groups
        for _label, address in items
        if request.path == address or (address != "/" and request.path.startswith(address))
    ]
    current = max(within, key=len, default="")
    counts = {}
    if role in (Role.OPERATIONS, Role.BOARD, Role.MEMBER):
        counts[reverse("approvals")] = approvals.count_waiting(access.user_of(request))
    menu = [
        (
            heading,
            [
                {"label": label, "url": address, "current": address == current, "count": counts.get(address)}
                for label, address in items
            ],
        )
        for heading, items in groups
    ]
    return {"menu": menu, "role": role, "demo": settings.DEMO, "single_sign_on": bool(settings.OIDC_URL)}
