"""The one place where a member user's queries are narrowed to its own member."""

from typing import Any, TypeVar

from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from backoffice.access import STAFF, user_of
from backoffice.models import Role, User
from participants.models import Member

M = TypeVar("M", bound=Model)


def member_of(user: User) -> Member:
    return get_object_or_404(Member, users__user=user)


def is_member(request: HttpRequest) -> bool:
    return user_of(request).role == Role.MEMBER


def visible(user: User, rows: QuerySet[M]) -> QuerySet[M]:
    """All rows for staff, its own member's for a member user, and none for anyone else."""
    if user.role in STAFF:
        return rows
    if user.role != Role.MEMBER:
        return rows.none()
    fields = {field.name for field in rows.model._meta.fields}
    path = "" if rows.model is Member else "member__" if "member" in fields else "membership__member__"
    return rows.filter(**{f"{path}users__user": user})


def find(request: HttpRequest, rows: QuerySet[M], **lookup: Any) -> M:
    """Another member's object is a 404."""
    return get_object_or_404(visible(user_of(request), rows), **lookup)
