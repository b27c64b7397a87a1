"""Nudges the worker after a commit. A lost nudge costs only time: each tick asks the database what is left to do."""

import logging
from typing import Any

from django.conf import settings
from django.db import transaction

logger = logging.getLogger(__name__)


def nudge(task: str, *args: Any) -> None:
    def send() -> None:
        from celery import current_app

        try:
            current_app.send_task(task, args=args, retry=False)
        except Exception:
            logger.warning("The broker did not take %s; the next tick will pick the work up.", task)

    if settings.CELERY_BROKER_URL:
        transaction.on_commit(send)
