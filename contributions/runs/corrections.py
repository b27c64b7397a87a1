"""A published run never changes. When its inputs do, it is listed, and two people may issue a new version."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import Min
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books, digest
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from contributions.models import AffectedRun, Run
from contributions.payments import adjustments
from contributions.runs import flags, publish
from contributions.runs.gather import Exposures, gather
from funds import decisions, lookup
from funds.models import Decision, Fund, InputChange
from participants.roster import Roster
from rulebook import run as rules
from rulebook.calendar import at
from rulebook.money import ZERO, total


def check_decision(decision: Decision) -> None:
    closes = decision.parameter == ("open_day" if decision.revokes_id else "closed_day")
    if closes and Run.objects.filter(fund=decision.fund, date=decisions.effective(decision)).exists():
        raise decisions.Fault(
            "value", _("{day} has already been run, so it cannot be closed."), day=decisions.effective(decision)
        )


def _essence(size: Decimal, due: datetime, lines: Any) -> Any:
    """What statements show, and what the next run takes over."""
    return (
        size,
        due,
        [
            (each.code, each.indicative, each.requirement, each.collateral, each.adjustment.amount, each.remembered())
            for each in lines
        ],
    )


@dataclass
class Difference:
    run: Run
    published: list[rules.Line]
    draft: publish.Draft | None
    """None where today's inputs give no run at all."""
    obstacle: str = ""

    def adjustments(self) -> dict[str, tuple[Decimal, Decimal]]:
        """By code, each call or refund that would be another amount: as published, and as it would be."""
        old, new = (
            {line.code: line.adjustment.amount for line in lines}
            for lines in (self.published, self.draft.result.lines if self.draft else self.published)
        )
        pairs = {code: (old.get(code, ZERO), new.get(code, ZERO)) for code in sorted(old | new)}
        return {code: pair for code, pair in pairs.items() if pair[0] != pair[1]}


def differences(fund: Fund, since: date) -> Iterator[Difference]:
    """Works the runs from `since` out again, each on the one before, and yields those that differ."""
    roster, exposures = Roster(fund), Exposures()
    previous: Any = None
    values: dict[date, Decimal] = {}
    for run in list(Run.objects.current().filter(fund=fund, date__gte=since).select_related("fund").order_by("date")):
        published = [line.detail for line in run.lines.order_by("id")]
        try:
            if not roster.has_members(run.date):
                raise Refusal(_("{fund} has no members on {day}."), fund=fund, day=run.date)
            draft = publish.work_out(gather(roster, run.date, previous=previous, fund_values=values), exposures)
        except Refusal as refusal:
            previous = None
            yield Difference(run, published, None, str(refusal))
            continue
        previous, size = draft.result.lines, draft.result.summary.sizing.size
        if draft.gathered.inputs.month_end:
            values[run.date] = size
        if _essence(size, draft.gathered.due, previous) != _essence(run.size.amount, run.due, published):
            yield Difference(run, published, draft)


def first_affected(fund: Fund) -> date | None:
    return AffectedRun.objects.filter(run__fund=fund).aggregate(first=Min("run__date"))["first"]


def review(fund: Fund) -> None:
    """Turns noted changes into the list of affected runs. The comparison itself holds no lock."""
    changes = list(InputChange.objects.filter(fund=fund).order_by("id"))
    listed = AffectedRun.objects.filter(run__fund=fund)
    last, first = publish.latest_run(fund), first_affected(fund)
    reaching = [each for each in changes if last and each.since <= last.date]
    if not reaching:
        InputChange.objects.filter(pk__in=[each.pk for each in changes]).delete()
        return
    since = min([each.since for each in reaching] + ([first] if first else []))
    found = {each.run.pk: each for each in differences(fund, since)}
    with books():
        known = dict(listed.values_list("run", "causes"))
        listed.delete()
        for run in Run.objects.current().filter(pk__in=found):
            causes = known.get(run.pk, []) + [each.cause for each in reaching if each.since <= run.date]
            causes = [cause for index, cause in enumerate(causes) if cause not in causes[:index]][-5:]
            pairs = found[run.pk].adjustments().values()
            sums = {"changed": len(pairs), "moved": total(abs(new - old) for old, new in pairs)}
            AffectedRun.objects.create(run=run, causes=causes, **sums if found[run.pk].draft else {})
        InputChange.objects.filter(pk__in=[each.pk for each in changes]).delete()


def review_all() -> None:
    for fund in Fund.objects.filter(pk__in=InputChange.objects.values("fund")):
        review(fund)


def _correctable(fund: Fund, since: date) -> list[tuple[Difference, publish.Draft]]:
    found = list(differences(fund, since))
    if obstacle := next((each.obstacle for each in found if each.obstacle), ""):
        raise Refusal(obstacle)
    if not found:
        raise Refusal(_("The published runs of {fund} agree with today's inputs."), fund=fund)
    return [(each, each.draft) for each in found if each.draft]


def _seal(found: list[tuple[Difference, publish.Draft]]) -> str:
    return digest(
        [
            (each.run.pk, repr(_essence(draft.result.summary.sizing.size, draft.gathered.due, draft.result.lines)))
            for each, draft in found
        ]
    )


def _figures(found: list[tuple[Difference, publish.Draft]]) -> list[list[Any]]:
    """Before and after, for each contribution whose requirement or adjustment changes."""
    rows = []
    for each, draft in found:
        old, new = (
            {line.code: (line.requirement.amount, line.adjustment.amount) for line in lines}
            for lines in (each.published, draft.result.lines)
        )
        for code in sorted(old | new):
            if old.get(code) != new.get(code):
                amounts = [str(side.get(code, (0, 0))[index]) for index in (0, 1) for side in (old, new)]
                rows.append([each.run.pk, each.run.date.isoformat(), code, *amounts])
    return rows


def _shown(found: list[tuple[Difference, publish.Draft]]) -> dict[str, Any]:
    """What the approver sees, and the seal that holds the approval to it."""
    sizes = [
        [each.run.pk, each.run.date.isoformat(), str(each.run.size.amount), str(draft.result.summary.sizing.size)]
        for each, draft in found
    ]
    return {"seal": _seal(found), "sizes": sizes, "figures": _figures(found)}


def plan(fund: Fund) -> dict[str, Any]:
    review(fund)
    since = first_affected(fund) or date.max
    return {"fund": fund, "since": since, **_shown(_correctable(fund, since))}


def _next_payment(roster: Roster, due: datetime) -> datetime:
    """A corrected call is never due before the member could know of it."""
    timeline, today = roster.timeline, clock.today()
    return max(due, at(timeline.calendar.shift(today, 1), timeline.terms(today).get("payment_time")))


def _issue(*, fund: Fund, since: date, seal: str, reason: str, by: User, **shown: Any) -> Run:
    found, latest = _correctable(fund, since), Run.objects.adjusting().filter(fund=fund).first()
    if _seal(found) != seal:
        raise Refusal(
            _("The figures have changed since this correction was requested. Reject it and ask for a new one.")
        )
    for each, draft in found:
        Run.objects.filter(pk=each.run.pk).update(superseded=True)
        run, lines = publish.store(draft, by=by, version=each.run.version + 1, reason=reason)
        flags.follow_correction(draft, by=by)
        if each.run == latest:
            adjustments.issue(run, lines, by=by, due=_next_payment(draft.gathered.roster, run.due))
        for react in publish.after_publishing:
            react(run, lines)
    AffectedRun.objects.filter(run__fund=fund, run__date__gte=since).delete()
    return run


def _left(fund: Fund, runs: list[int]) -> list[tuple[Difference, publish.Draft]]:
    since = Run.objects.filter(pk__in=runs).earliest("date").date
    return [(each, each.draft) for each in differences(fund, since) if each.draft and each.run.pk in runs]


def _leave(*, fund: Fund, runs: list[int], seal: str, reason: str, by: User, **shown: Any) -> str:
    if _seal(_left(fund, runs)) != seal:
        raise Refusal(_("The figures have changed since this was requested. Reject it and ask again."))
    for each in AffectedRun.objects.filter(run__in=runs).select_related("run__fund"):
        audit.record(gettext_noop("Run left as published"), each.run, by=by, reason=reason)
        each.delete()
    return reverse("corrections")


def _issue_all(*, plans: list[dict[str, Any]], reason: str, by: User) -> str:
    for each in plans:
        fund, since = lookup.fund_named(each["fund"]), date.fromisoformat(each["since"])
        _issue(fund=fund, since=since, seal=each["seal"], reason=reason, by=by)
    return reverse("runs")


def _leave_all(*, plans: list[dict[str, Any]], reason: str, by: User) -> str:
    for each in plans:
        _leave(fund=lookup.fund_named(each["fund"]), runs=each["runs"], seal=each["seal"], reason=reason, by=by)
    return reverse("corrections")


_AGAIN = WayBack(gettext_noop("Mend its inputs, and issue a correction."), "corrections")
_COMPARE = WayBack(gettext_noop("The runs can be compared again, and then corrected."), "corrections-compare")
CORRECTION = Approvable("correction", _issue, rehearse=False, way_back=_AGAIN, foreseen=False)
LEAVING = Approvable("leave-runs", _leave, rehearse=False, way_back=_COMPARE, foreseen=False)
CORRECTIONS = Approvable("corrections", _issue_all, rehearse=False, way_back=_AGAIN, foreseen=False)
LEAVING_ALL = Approvable("leave-all-runs", _leave_all, rehearse=False, way_back=_COMPARE, foreseen=False)


def request(fund: Fund, *, reason: str, by: User) -> Request:
    planned = plan(fund)
    title = phrase(gettext_noop("Correct the runs of {fund} from {day}"), fund=fund, day=planned["since"])
    return CORRECTION.request(title, by=by, key=fund.pk, why=reason, reason=reason, **planned)


def _plan_leaving(fund: Fund) -> dict[str, Any]:
    review(fund)
    runs = list(AffectedRun.objects.filter(run__fund=fund).values_list("run", flat=True))
    if not runs:
        raise Refusal(_("The published runs of {fund} agree with today's inputs."), fund=fund)
    return {"fund": fund, "runs": runs, **_shown(_left(fund, runs))}


def request_leaving(fund: Fund, *, reason: str, by: User) -> Request:
    title = phrase(gettext_noop("Leave the runs of {fund} as published"), fund=fund)
    return LEAVING.request(title, by=by, key=fund.pk, why=reason, reason=reason, **_plan_leaving(fund))


def plan_all(funds: Sequence[Fund], *, leave: bool = False) -> list[dict[str, Any]]:
    """As JSON, for one request."""
    if leave:
        return [_plan_leaving(fund) | {"fund": fund.code} for fund in funds]
    return [each | {"fund": each["fund"].code, "since": each["since"].isoformat()} for each in map(plan, funds)]


def request_all(funds: Sequence[Fund], *, reason: str, by: User, leave: bool = False) -> Request:
    """One changed price is one decision, however many funds hold the bond."""
    codes = ", ".join(fund.code for fund in funds)
    action, message = (
        (LEAVING_ALL, gettext_noop("Leave the runs of {fund} as published"))
        if leave
        else (CORRECTIONS, gettext_noop("Correct the runs of {fund}"))
    )
    plans = plan_all(funds, leave=leave)
    return action.request(phrase(message, fund=codes), by=by, key=codes, why=reason, reason=reason, plans=plans)


def list_again(fund: Fund, *, since: date, by: User) -> None:
    """The way back from leaving runs as published. It only compares, so one person may ask for it."""
    lookup.note_change(fund, since, phrase(gettext_noop("Compared again by {user}"), user=by))
