"""What is implausible in a run. It holds the run until an operator confirms or mends it, or the evening runs out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, time
from decimal import Decimal

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, broker, clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import Phrase, in_english, phrase
from collateral.jumps import jumps_in
from contributions import stress
from contributions.models import Flag, Line, Run, StressDay
from contributions.payments import adjustments
from contributions.runs.publish import Draft
from funds.models import Fund
from rulebook import plausible

PUBLISHED_REGARDLESS = time(22)
"""An hour before statements are due."""
_RECENT_RUNS = 65
"""Enough to take in three month-ends."""
_State = Flag.State


def _odd_adjustments(draft: Draft) -> Iterator[Phrase]:
    roster, day = draft.gathered.roster, draft.gathered.inputs.day
    runs = Run.objects.current().filter(fund=roster.fund, date__lt=day).order_by("-date").values("pk")[:_RECENT_RUNS]
    recent: dict[int, list[tuple[Decimal, Decimal]]] = defaultdict(list)
    for holder, adjustment, required in (
        Line.objects.filter(run__in=runs).order_by("date").values_list("membership", "adjustment", "required")
    ):
        recent[holder].append((adjustment, required))
    for line in draft.result.lines:
        payer, amount = roster.memberships[line.code], line.adjustment.amount
        own = recent[payer.pk]
        if own and plausible.odd_adjustment(amount, (each for each, _required in own), own[-1][1]):
            message = (
                gettext_noop(
                    "The call of {amount} on {code}, {member}, is far above its largest recent one, {largest}."
                )
                if amount > 0
                else gettext_noop(
                    "The refund of {amount} to {code}, {member}, is far above its largest recent one, {largest}."
                )
            )
            largest = max(abs(each) for each, _required in own)
            yield phrase(message, amount=pln(abs(amount)), code=line.code, member=payer.member, largest=pln(largest))


def of(draft: Draft) -> list[Phrase]:
    gathered = draft.gathered
    roster, day = gathered.roster, gathered.inputs.day
    latest = StressDay.objects.filter(fund=roster.fund, superseded=False, date__lte=day).order_by("-date")[:2]
    with in_english():
        texts = jumps_in(gathered.inputs.market, day, roster.timeline.calendar.shift(day, -1))
        if len(latest) == 2:
            texts += stress.jumps(latest[0], latest[1], roster)
        return [*(phrase("{text}", text=each) for each in texts), *_odd_adjustments(draft)]


def of_day(fund: Fund, day: date) -> QuerySet[Flag]:
    return Flag.objects.filter(fund=fund, date=day).select_related("user").order_by("id")


def unconfirmed(draft: Draft) -> list[Phrase]:
    own = of_day(draft.gathered.roster.fund, draft.gathered.inputs.day)
    confirmed = list(own.filter(state=_State.CONFIRMED).values_list("text", flat=True))
    return [each for each in of(draft) if each not in confirmed]


def note(fund: Fund, day: date, texts: Sequence[Phrase], state: str, *, by: User | None = None) -> None:
    """These are all that are still unconfirmed. Any other that was has been mended."""
    undecided = list(of_day(fund, day).filter(state__in=(_State.HOLDING, _State.OPEN)))
    decision = {"user": by, "decided": clock.now()}
    for each in undecided:
        new = state if each.text in texts else _State.MENDED
        if new != each.state:
            Flag.objects.filter(pk=each.pk).update(state=new, **({} if new == _State.OPEN else decision))
    known = [each.text for each in undecided]
    Flag.objects.bulk_create(
        Flag(fund=fund, date=day, text=text, state=state, **(decision if by else {}))
        for text in texts
        if text not in known
    )


def follow_correction(draft: Draft, *, by: User) -> None:
    """The flags that the corrected run no longer raises are mended."""
    fund, day = draft.gathered.roster.fund, draft.gathered.inputs.day
    if flagged := list(of_day(fund, day).filter(state=_State.OPEN)):
        still = of(draft)
        note(fund, day, [each.text for each in flagged if each.text in still], _State.OPEN, by=by)
        adjustments.refresh(fund)


@books()
def confirm(fund: Fund, day: date, texts: Sequence[Phrase], *, reason: str, by: User) -> None:
    if not texts:
        raise Refusal(_("Nothing in this run waits for confirmation."))
    note(fund, day, texts, _State.CONFIRMED, by=by)
    subject = Run.objects.current().filter(fund=fund, date=day).first() or fund
    audit.record(gettext_noop("Unusual figures confirmed"), subject, by=by, day=day, reason=reason)
    adjustments.refresh(fund)
    broker.nudge("fundadmin.tick")
