"""Clears away what has no lasting value."""

from datetime import timedelta

from django.contrib.sessions.models import Session

from backoffice import clock
from backoffice.models import Load, PendingFile

UNLOADED_FILES_KEPT = timedelta(days=30)


def tidy() -> None:
    Session.objects.filter(expire_date__lt=clock.now()).delete()
    never_loaded = PendingFile.objects.filter(load__state__in=(Load.State.REFUSED, Load.State.REPEATED))
    never_loaded.filter(load__created__lt=clock.now() - UNLOADED_FILES_KEPT).only("pk").delete()
