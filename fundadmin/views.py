from django.db import DatabaseError, connection
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice import access
from backoffice.access import role_of
from backoffice.models import Role
from reports.pages import board, portal, today


def home(request: HttpRequest) -> HttpResponse:
    match role_of(request):
        case Role.MEMBER | access.READER:
            return portal.overview(request)
        case Role.BOARD:
            return board.page(request)
        case Role.ADMINISTRATOR:
            return redirect("users")
    return today.page(request)


def health(request: HttpRequest) -> HttpResponse:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError:
        return HttpResponse("The database does not answer.\n", "text/plain", status=503)
    return HttpResponse("ok\n", "text/plain")
