"""What is due. Every tick asks the database, so a missed evening is caught up and a doubled tick is harmless."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.db import InterfaceError, OperationalError
from django.db.models import OuterRef, Subquery
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, broker, clock, outbox
from backoffice.db import books, digest
from backoffice.formats import fill
from backoffice.jobs import Progress
from backoffice.models import Role, User
from backoffice.phrases import Phrase, phrase
from contributions.models import Flag, OlderPricesConfirmed, Run
from contributions.runs import flags, publish
from contributions.runs.gather import Exposures
from contributions.runs.readiness import cutoff_of
from funds import lookup
from funds.models import Fund
from participants.roster import Roster
from rulebook.calendar import STATEMENT_DEADLINE, at

logger = logging.getLogger(__name__)

WARNING_LEAD = timedelta(hours=3)


@dataclass
class Due:
    """A fund's next run."""

    roster: Roster
    last: Run | None
    day: date | None
    """None until an operator has made the first run, and while the fund has no members."""

    @property
    def cutoff(self) -> datetime:
        assert self.day
        return cutoff_of(self.roster.timeline, self.day)

    @property
    def deadline(self) -> datetime:
        assert self.day
        return at(self.day, STATEMENT_DEADLINE)

    @property
    def late(self) -> bool:
        return self.day is not None and clock.now() > self.deadline

    @property
    def urgent(self) -> bool:
        return self.day is not None and clock.now() >= max(self.deadline - WARNING_LEAD, self.cutoff)


def _due(roster: Roster, last: Run | None) -> Due:
    return Due(roster, last, publish.next_day(roster, last.date) if last else None)


def due(fund: Fund) -> Due:
    return _due(Roster(fund), publish.latest_run(fund))


def all_due() -> list[Due]:
    latest = Run.objects.filter(fund=OuterRef("pk"), superseded=False).order_by("-date").values("pk")[:1]
    funds: dict[Fund, int] = {fund: fund.last_run for fund in Fund.objects.annotate(last_run=Subquery(latest))}
    runs = Run.objects.current().in_bulk(funds.values())
    return [_due(roster, runs.get(funds[roster.fund])) for roster in Roster.of(funds)]


def older_prices_confirmed(fund: Fund, day: date) -> bool:
    return OlderPricesConfirmed.objects.filter(fund=fund, date=day).exists()


@books()
def confirm_older_prices(fund: Fund, day: date, *, by: User) -> None:
    if OlderPricesConfirmed.objects.get_or_create(fund=fund, date=day)[1]:
        audit.record(gettext_noop("Older prices confirmed"), fund, by=by, day=day)
        broker.nudge("fundadmin.tick")


class _Flagged(publish.Waiting):
    pass


def _review(draft: publish.Draft) -> None:
    fund, day, found = draft.gathered.roster.fund, draft.gathered.inputs.day, flags.unconfirmed(draft)
    if found and clock.now() < at(day, flags.PUBLISHED_REGARDLESS):
        raise _Flagged(fund, day, found)
    flags.note(fund, day, found, Flag.State.OPEN)
    if found:
        _tell(
            gettext_noop("{fund}: the run for {day} went out with unusual figures, and its refunds wait"),
            fund,
            day,
            found,
        )


def _tell(subject: str, fund: Fund, day: date, found: Sequence[Phrase]) -> None:
    """The figures themselves stay out of the e-mail."""
    text, key = phrase(subject, fund=fund, day=day), f"flagged {fund.code} {day} {digest(subject, found)}"
    outbox.tell_role(Role.OPERATIONS, key, text, text, reverse("run-flags", args=[fund.code], query={"day": day}))


def _run(fund: Fund, day: date, by: User | None, exposures: Exposures | None = None) -> Run:
    allow_older = older_prices_confirmed(fund, day)
    with books():
        try:
            return publish.run_day(fund, day, by=by, allow_older=allow_older, exposures=exposures, review=_review)[0]
        except _Flagged as flagged:
            flags.note(fund, day, flagged.reasons, Flag.State.HOLDING)
            _tell(gettext_noop("{fund}: unusual figures hold the run for {day}"), fund, day, flagged.reasons)
            held = flagged
    raise held


def catch_up(fund: Fund) -> None:
    exposures = Exposures()
    while (state := due(fund)).day and clock.now() >= state.cutoff:
        try:
            _run(fund, state.day, None, exposures)
        except _Flagged:
            _warn(state, phrase(gettext_noop("Unusual figures wait for an operator.")))
            return
        except publish.Waiting as waiting:
            _warn(state, waiting.reasons[0])
            return
        except (OperationalError, InterfaceError):
            raise
        except Exception:
            logger.exception("The run of %s for %s failed", fund, state.day)
            _warn(state, phrase(gettext_noop("An unexpected error stopped this. It is in the log.")))
            return


def run_due() -> None:
    for fund in Fund.objects.all():
        catch_up(fund)


def _warn(state: Due, reason: Phrase) -> None:
    if not state.urgent:
        return
    fund, values = state.roster.fund, {"fund": state.roster.fund.code, "day": state.day}
    if state.late:
        key, subject = "late", gettext_noop("{fund}: statements for {day} are late")
    else:
        key, subject = "waiting", gettext_noop("{fund}: the run for {day} is still waiting")
    body = phrase(gettext_noop("Statements are due by {deadline}. {reason}"), deadline=state.deadline, reason=reason)
    address = reverse("run-next", args=[fund.code])
    outbox.tell_role(Role.OPERATIONS, f"run {key} {fund.code} {state.day}", phrase(subject, **values), body, address)


def run_now(*, fund: str, day: str, by: User, progress: Progress) -> str:
    """The job behind "Run now"."""
    found, dated = lookup.fund_named(fund), date.fromisoformat(day)
    progress(20, fill(_("Sizing {fund} and valuing collateral for {day}"), fund=fund, day=dated))
    return _run(found, dated, by).get_absolute_url()
