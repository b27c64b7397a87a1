"""The operating day in order of time, and the one step that comes next."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Count, Q
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import fill, text
from backoffice.models import Load
from backoffice.ui.blocks import Step
from backoffice.ui.cells import Action, Stack, link, url
from contributions.bank import queue
from contributions.models import Batch, Obligation, OlderPricesConfirmed, Payment
from contributions.pages import dues, onward
from contributions.pages.next_run import readiness_steps
from contributions.position.positions import Positions
from contributions.runs import readiness, schedule
from rulebook.calendar import STATEMENT_DEADLINE, at, day_of
from rulebook.money import ZERO
from rulebook.position import Due

_LATER_DAYS = 3
_WORST_FIRST = ("problem", "now", "later", "done")
_Calls = Sequence[tuple[Obligation, Due]]


@dataclass
class Stage:
    """One point on the day's timeline."""

    when: str
    step: Step
    parts: Sequence[Step] = ()
    deadline: bool = False


def _worst(steps: Sequence[Step]) -> str:
    return min((each.state for each in steps), key=_WORST_FIRST.index, default="later")


def _outstanding(calls: _Calls, day: date, state: str) -> Step:
    late = dues.overdue_sums([due for _each, due in calls])
    coming: dict[tuple[datetime, str], Decimal] = defaultdict(lambda: ZERO)
    for each, due in calls:
        coming[each.due, due.currency] += due.owed - due.late
    parts = [
        fill(_("{amount} due by {time}."), amount=Money(rest, currency), time=time)
        for (time, currency), rest in sorted(coming.items())
        if rest
    ]
    label = ngettext("{count} call is outstanding", "{count} calls are outstanding", len(calls))
    action = Action(_("See calls"), url("morning", day=day))
    return Step(fill(label, count=len(calls)), "problem" if late else state, " ".join([*late, *parts]), action)


def _hours(times: Sequence[datetime]) -> str:
    return ", ".join(text(each.time()) for each in sorted(set(times)))


class Agenda:
    def __init__(self, states: Sequence[schedule.Due], owed: Positions) -> None:
        self.now, self.today, self.states = clock.now(), clock.today(), states
        timelines = [state.roster.timeline for state in states]
        self._payment_times = [at(self.today, each.terms(self.today).get("payment_time")) for each in timelines]
        self._cutoffs = [
            readiness.cutoff_of(each, self.today) for each in timelines if each.calendar.is_open(self.today)
        ]
        self._calls: dict[date, list[tuple[Obligation, Due]]] = defaultdict(list)
        for each, due in owed.items():
            if due.owed > 0:
                self._calls[self.today if due.overdue else max(self.today, day_of(each.due))].append((each, due))
        self._due_runs = [state for state in states if state.day and state.day <= self.today]
        self._inputs = self._read_inputs()
        self._batches = self._read_batches(owed)
        self._bank = self._read_bank()

    def _read_inputs(self) -> list[Step]:
        """What several funds say alike is said once."""
        days = {state.roster: state.day for state in self._due_runs if state.day}
        confirmed = set(OlderPricesConfirmed.objects.filter(date__in=days.values()).values_list("fund", "date"))
        alike: dict[tuple[str, str, str], list[tuple[str, Step]]] = defaultdict(list)
        for roster, ready in readiness.of_next_runs(days).items():
            for step in readiness_steps(ready, confirmed=(roster.fund.pk, ready.day) in confirmed):
                alike[str(step.label), step.state, str(step.detail)].append((roster.fund.code, step))
        return [
            replace(
                group[0][1], detail=fill("{funds}: {detail}", funds=", ".join(dict(group)), detail=group[0][1].detail)
            )
            for group in alike.values()
        ]

    def _read_batches(self, owed: Positions) -> list[tuple[date, Step]]:
        current = Batch.objects.filter(replaced_by=None).exclude(state=Batch.State.CANCELLED)
        listed = current.filter(Q(date__gte=self.today) | ~Q(state=Batch.State.SENT)).annotate(
            live=Count("payments", filter=Q(payments__state=Payment.State.LIVE))
        )
        found = [
            (each.date, onward.batch_step(each))
            for each in listed.order_by("date", "id")
            if each.live or each.state == Batch.State.SENT
        ]
        if all(step.state != "problem" for _day, step in found) and (coming := onward.next_batch(owed)):
            after_runs = coming.day > self.today and self._due_runs
            found.append((coming.day, replace(onward.preparing(coming), state="later" if after_runs else "now")))
        return found

    def _read_bank(self) -> Step:
        label, since = _("The bank's statement"), min(self._payment_times, default=self.now)
        if unmatched := queue.waiting().count():
            action = Action(_("Match the entries"), url("bank-entries", state="waiting"))
            return Step(label, "now", onward.unmatched(unmatched), action)
        loaded = Load.objects.filter(kind="bank", state=Load.State.LOADED, created__gte=at(self.today))
        latest = loaded.order_by("-created").values_list("created", flat=True).first()
        at_bank = Payment.objects.filter(
            state=Payment.State.LIVE, batch__state=Batch.State.SENT, batch__date__lte=self.today
        )
        awaited = self.today in self._calls or at_bank.exists()
        if latest and (latest >= since or not awaited):
            return Step(label, "done", fill(_("Loaded {time}. Everything in it is matched."), time=latest))
        if awaited and self.now >= since:
            action = Action(_("Load a bank statement"), url("upload"))
            return Step(label, "now", _("It shows who has paid."), action)
        return Step(label, "later", _("Not in yet"))

    def _payments(self) -> Step:
        if calls := self._calls.get(self.today):
            return _outstanding(calls, self.today, "now")
        return Step(_("Nothing is left to collect today"), "done")

    def _run(self, state: schedule.Due) -> Step:
        fund, last = state.roster.fund, state.last
        name, prepare = link(fund, fund.title), Action(_("Open"), url("run-next", fund.code))
        published: list[object] = []
        if last:
            figures = _("Size {size}. Calls {calls}, refunds {refunds}.")
            published = [
                link(last, fill(_("Run for {day} published"), day=last.date)),
                fill(figures, size=last.size, calls=last.calls, refunds=last.refunds),
            ]
        if state.day and state.day <= self.today:
            waits = fill(_("The run for {day} starts after {cutoff}."), day=state.day, cutoff=state.cutoff)
            tone = "problem" if state.late else "now" if self.now >= state.cutoff else "later"
            return Step(name, tone, Stack([waits, *published[:1]]), prepare)
        if state.day:
            return Step(name, "done", Stack(published))
        if not state.roster.memberships:
            return Step(name, "later", _("No members yet"))
        if last:
            return Step(name, "done", Stack([_("The fund has no members at present."), *published[:1]]))
        first = replace(prepare, label=_("First run"))
        return Step(name, "now", _("An operator starts it. The scheduler takes over from there."), first)

    def _evening(self) -> Iterator[Stage]:
        if self._cutoffs:
            passed = self.now >= max(self._cutoffs)
            detail = _("Securities that arrive later count from the next run.")
            step = Step(_("Securities cut-off"), "done" if passed else "later", detail)
            yield Stage(_hours(self._cutoffs), step, deadline=True)
        if self._inputs:
            parts = [replace(each, action=None) if self._uploads(each) else each for each in self._inputs]
            yield Stage(_("In the evening"), Step(_("Files for the runs"), _worst(parts)), parts)
        runs = [self._run(state) for state in self.states]
        started = [step for step, state in zip(runs, self.states, strict=True) if state.roster.memberships]
        yield Stage(_("In the evening"), Step(_("Runs"), _worst(started)), runs)
        if self._cutoffs or self._due_runs:
            out = not self._due_runs and any(state.last for state in self.states)
            tone = "problem" if any(state.late for state in self._due_runs) else "done" if out else "later"
            label = _("Statements are published") if out else _("Statements are due")
            yield Stage(text(STATEMENT_DEADLINE), Step(label, tone), deadline=True)

    @staticmethod
    def _uploads(step: Step) -> bool:
        return step.action is not None and step.action.url.startswith(url("upload"))

    def stages(self) -> list[Stage]:
        later = sorted(day for day in self._calls if day > self.today)[:_LATER_DAYS]
        return [
            *(Stage(_("In the morning"), step) for day, step in self._batches if day <= self.today),
            Stage(_hours(self._payment_times), self._payments(), deadline=True),
            Stage(_("In the morning"), self._bank),
            *self._evening(),
            *(Stage(_("After the runs"), step) for day, step in self._batches if day > self.today),
            *(Stage(text(day), _outstanding(self._calls[day], day, "later")) for day in later),
        ]

    def deadlines(self) -> list[tuple[datetime, str]]:
        """Those still to come, the nearest first."""
        found = [(each.due, _("Calls are due")) for calls in self._calls.values() for each, _due in calls]
        for state in self.states:
            if state.day:
                found += [(state.cutoff, _("Securities cut-off")), (state.deadline, _("Statements are due"))]
        return sorted(each for each in found if each[0] > self.now)

    def _for_runs(self, states: Sequence[schedule.Due]) -> Iterator[Step]:
        if not states:
            return
        if lacking := [str(each.label) for each in self._inputs if self._uploads(each)]:
            detail, action = ", ".join(dict.fromkeys(lacking)), Action(_("Upload the files"), url("upload"))
            yield Step(_("The runs wait for their files"), "now", detail, action)
        for state in states:
            if self.now >= state.cutoff:
                label = fill(_("{fund}: next run, {day}"), fund=state.roster.fund.title, day=state.day)
                yield Step(label, "now", action=Action(_("See why"), url("run-next", state.roster.fund.code)))

    def to_do(self) -> Iterator[Step]:
        """An operator's steps, the most pressing first. A run or a correction would make a batch stale, so they lead."""
        correction = onward.correcting()
        if correction and correction.action:
            yield correction
        yield from self._for_runs([state for state in self._due_runs if self.now >= state.cutoff])
        if correction is None:
            yield from (step for _day, step in self._batches if step.state in ("problem", "now"))
        if self._bank.action:
            yield self._bank
        if (payments := self._payments()).state == "problem":
            yield payments
        if not any(state.roster.memberships for state in self.states):
            detail = _("Load the members, then their holdings, market data and stress results.")
            yield Step(_("No members yet"), "now", detail, Action(_("Upload a file"), url("upload")))
        yield from (self._run(state) for state in self.states if state.roster.memberships and not state.last)

    def ahead(self) -> Iterator[Step]:
        """What can be done early, once nothing else waits."""
        undecided = Batch.objects.filter(state=Batch.State.PROPOSED, date__lte=self.today).exists()
        return self._for_runs([] if undecided else self._due_runs)
