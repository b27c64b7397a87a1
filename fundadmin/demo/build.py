"""Builds the demo day by day up to the present, or carries an earlier one on."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from functools import partial

from django.apps import apps
from django.conf import settings
from django.db import connection

from backoffice import audit, clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.jobs import Progress
from backoffice.models import DemoMark
from backoffice.ui.forms import once
from contributions.runs.gather import Exposures
from fundadmin.demo import cast, feeds, opening, routine, story
from rulebook.calendar import Calendar, at, day_of

LENGTH = timedelta(days=84)
MORNING, MIDDAY, EVENING = time(8, 10), time(11), time(18, 5)
DAYS_WITH_BANK = 1
REAL_DATA = ("backoffice.User", "backoffice.Load", "participants.Member", "funds.Resolution")


@books()
def _claim_database() -> DemoMark:
    if mark := DemoMark.objects.first():
        return mark
    if any(apps.get_model(name).objects.exists() for name in REAL_DATA):
        raise Refusal("This database holds real data, so it cannot hold the demo. Use another FUNDADMIN_DATA folder.")
    return DemoMark.objects.create()


def _steps(created: datetime, length: timedelta) -> Iterator[tuple[datetime, Callable[[], None]]]:
    anchor, exposures = day_of(created), defaultdict[str, Exposures](Exposures)
    days = Calendar().days(anchor - length, clock.today())
    troubled = max(day for day in days if at(day, MORNING) <= created)
    yield at(days[0], time(7, 30)), partial(opening.migrate_in, days[0], anchor)
    # Older days' inputs come in one file, which is much quicker than one for each day.
    older = days[: days.index(troubled) - DAYS_WITH_BANK]
    yield at(days[0], time(7, 40)), partial(routine.inputs, older, anchor)
    for day in days:
        days_left = days.index(troubled) - days.index(day)
        with_bank = partial(routine.morning, day, troubled=day == troubled)
        yield at(day, MORNING), with_bank if days_left < DAYS_WITH_BANK else partial(routine.confirmed_morning, day)
        if days_left in story.EVENTS:
            yield at(day, MIDDAY), partial(story.midday, day, days_left)
        yield at(day, EVENING), partial(routine.evening, day, anchor, exposures, loaded=day in older)


def _next_files(anchor: date) -> str:
    """The next evening's inputs, for trying the upload."""
    calendar, folder = Calendar(), settings.DATA_DIR / "next-day"
    day = calendar.on_or_after(clock.today())
    day = day if clock.now() < at(day, EVENING) else calendar.shift(day, 1)
    folder.mkdir(parents=True, exist_ok=True)
    for kind, data in (feeds.market([day], anchor) | feeds.stress([day])).items():
        (folder / f"{kind}.csv").write_bytes(data)
    return f"Files to upload for {day} are in {folder}"


def prepare(progress: Progress, length: timedelta = LENGTH) -> str:
    """Returns the sign-in details. Each step commits alone and is done once, so an interrupted build goes on."""
    created = _claim_database().created
    steps = [step for step in _steps(created, length) if step[0] <= clock.now()]
    with connection.cursor() as cursor:  # Invented data need not wait for the disk; a lost step is done again.
        cursor.execute("SET synchronous_commit = off")
    for number, (moment, step) in enumerate(steps):
        if number % 20 == 0:
            progress(100 * number // len(steps), f"Preparing the demo: {moment.date()}")
        try:
            with clock.set_to(moment), audit.through("scheduler" if moment.time() == EVENING else "command"):
                once(f"demo {moment.isoformat()}", step)
        except Refusal as refusal:
            if moment <= created:
                raise
            progress(100, f"The demo stops at {moment.date()}, after changes made by hand: {refusal}")
            break
    users = [f"  {cast.email(login):26}{name}" for login, name, _role in cast.USERS]
    head = f"All members and figures are invented. Sign in with the password {cast.PASSWORD} as:"
    return "\n".join([head, *users, _next_files(day_of(created)), ""])
