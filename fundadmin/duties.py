"""What the scheduler does on every tick. Each duty looks in the database for its own work."""

import logging
from collections.abc import Callable

from django.core.cache import cache

from backoffice import audit, clock, housekeeping, jobs, outbox
from backoffice.db import session_lock
from backoffice.intake import inbox
from contributions.assets import issuer_calendar, redemptions
from contributions.payments import alerts, staleness, upgrade
from contributions.reserve import payouts, retained
from contributions.runs import corrections, schedule
from fundadmin import verification
from oversight import ahead, breaches, capital, cover, haircut_tests
from reports import periodic
from waterfall import drawing, rebuilding

logger = logging.getLogger(__name__)

LAST_TICK = "last-tick"
DUTIES: list[Callable[[], None]] = [
    upgrade.catch_up,
    inbox.collect,
    drawing.follow_cases,
    rebuilding.watch_capital,
    schedule.run_due,
    cover.watch,
    alerts.overdue,
    redemptions.warn,
    issuer_calendar.prepare_due,
    breaches.watch,
    haircut_tests.prepare_due,
    retained.follow_suspensions,
    staleness.review,
    payouts.prepare_due,
    periodic.prepare_due,
    corrections.review_all,
    capital.issue_due,
    ahead.warn,
    outbox.send_due,
    jobs.resume_waiting,
    housekeeping.tidy,
    verification.check_new,
]


def tick() -> None:
    """One duty's failure or slowness does not hold up the others, and no duty runs twice at once."""
    cache.set(LAST_TICK, clock.now().timestamp(), None)
    with audit.through("scheduler"):
        for duty in DUTIES:
            name = f"{duty.__module__}.{duty.__name__}"
            try:
                with session_lock(name) as held:
                    if held:
                        duty()
            except Exception:
                logger.exception("%s failed; the next tick will try again", name)
