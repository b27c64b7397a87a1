"""The two-largest test on published runs, and who hears of its result."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from django.urls import reverse
from django.utils.translation import gettext_noop
from pydantic import TypeAdapter

from backoffice import clock, outbox
from backoffice.db import books, digest
from backoffice.formats import Percent, pln
from backoffice.models import Role, User
from backoffice.phrases import Phrase, joined, phrase
from contributions.models import Run, StressDay
from contributions.runs.outlook import next_run
from funds import decisions, lookup, resolutions, wording
from funds.models import Decision, Fund, Resolution
from oversight.models import CoverResult
from participants.affiliations import Groups
from rulebook import cover as rules
from rulebook.books import LAW
from rulebook.exposure import DayExposure
from rulebook.money import rounded
from rulebook.parameters import PARAMETERS, Terms
from rulebook.run import Result
from waterfall import house

_VERDICT = TypeAdapter(rules.Verdict)


@dataclass(frozen=True)
class Tested:
    run: int
    day: date
    verdict: rules.Verdict


def exposure_of(run: Run) -> DayExposure:
    return StressDay.objects.get(pk=run.stress_days[-1]).exposure(run.inputs.terms.book.monthly)


def terms_of(run: Run) -> Terms:
    """What a default has spent of KDPW_CCP's own layers is no longer prefunded."""
    return house.unspent(run.fund, run.inputs.terms, run.published)


def _test(run: Run, groups: Groups) -> tuple[rules.Test, Decimal]:
    held = rules.resources(run.lines.values_list("required", "paid_in"), terms_of(run))
    return rules.Test(exposure_of(run), run.inputs.codes, groups.on(run.date)), held


def scenarios(run: Run) -> list[rules.Scenario]:
    test, held = _test(run, Groups())
    return test.scenarios(held)


def history(fund: Fund, first: date = date.min, last: date = date.max, most: int | None = None) -> list[Tested]:
    """In order of their days. Each run is worked out once for the groups of its day."""
    runs = Run.objects.current().filter(fund=fund, date__range=(first, last)).order_by("-date")[:most]
    days, groups = dict(runs.values_list("pk", "date")), Groups()
    seals = {pk: digest(groups.on(day)) for pk, day in days.items()}
    stored = CoverResult.objects.filter(run__in=list(days)).values_list("run", "groups", "verdict")
    verdicts = {pk: _VERDICT.validate_python(verdict) for pk, seal, verdict in stored if seal == seals[pk]}
    new = []
    for run in Run.objects.filter(pk__in=days.keys() - verdicts).select_related("fund").iterator(50):
        test, held = _test(run, groups)
        verdicts[run.pk] = test.verdict(held)
        new.append(
            CoverResult(run=run, groups=seals[run.pk], verdict=_VERDICT.dump_python(verdicts[run.pk], mode="json"))
        )
    CoverResult.objects.bulk_create(new, ignore_conflicts=True)
    return [Tested(pk, day, verdicts[pk]) for pk, day in reversed(days.items())]


def latest(fund: Fund) -> Tested | None:
    return next(iter(history(fund, most=1)), None)


def alarm(fund: Fund, tested: Tested, terms: Terms) -> Phrase | None:
    verdict, worst = tested.verdict, tested.verdict.worst
    where = {"fund": fund.code, "day": tested.day}
    match verdict.level(terms):
        case rules.SHORT:
            message = gettext_noop("{fund} was {amount} short of its two largest groups on {day}.")
            return phrase(message, amount=pln(-worst.headroom), **where)
        case rules.WARNING:
            two, one = (Percent(rounded(100 * part / worst.resources)) for part in (worst.need, verdict.largest_one))
            message = gettext_noop(
                "{fund}, early warning: on {day} the two largest groups used {two} of the resources, and one used {one}."
            )
            return phrase(message, two=two, one=one, **where)
    return None


def cure(tested: Tested, terms: Terms) -> rules.Cure | None:
    """Of a shortfall if there is one, and otherwise of the early warning."""
    run, verdict = Run.objects.get(pk=tested.run), tested.verdict
    wanted = verdict.worst.need if verdict.level(terms) == rules.SHORT else verdict.to_be_calm(terms)
    return rules.cure(
        replace(run.inputs, terms=terms_of(run)),
        Result(run.summary, tuple(line.detail for line in run.lines.all())),
        wanted,
    )


def advice(found: rules.Cure | None) -> Phrase:
    if found is None:
        return phrase(gettext_noop("It ends once members have paid what is required of them."))
    message = gettext_noop("The smallest change that ends it: {label}, {value}.")
    return phrase(
        message, label=wording.LABELS[found.parameter], value=wording.shown(found.parameter, str(found.value))
    )


def undecided(fund: Fund, found: rules.Cure) -> Resolution | None:
    """A draft that already sets this parameter to at least as much."""
    waiting = (Resolution.State.DRAFT, Resolution.State.PROPOSED)
    drafted = Decision.objects.filter(fund=fund, parameter=found.parameter, revokes=None, resolution__state__in=waiting)
    return next((decision.resolution for decision in drafted if Decimal(decision.value) >= found.value), None)


@books()
def draft_cure(fund: Fund, tested: Tested, found: rules.Cure, *, number: str, title: str, by: User) -> Resolution:
    draft = resolutions.save_draft(
        None, number=number, title=title, adopted=clock.today(), legal_basis=LAW["cover"], by=by
    )
    decision = Decision(
        fund=fund,
        parameter=found.parameter,
        value=decisions.number_text(PARAMETERS[found.parameter], found.value),
        valid_from=next_run(lookup.timeline(fund).calendar, tested.day),
    )
    resolutions.decide(draft, [decision], by=by)
    return draft


def alarms(funds: Iterable[Fund]) -> Iterable[tuple[Fund, Tested, Terms, Phrase]]:
    for fund, timeline in lookup.timelines(list(funds)).items():
        if (tested := latest(fund)) and (text := alarm(fund, tested, terms := timeline.terms(tested.day))):
            yield fund, tested, terms, text


def watch() -> None:
    for fund, tested, terms, text in alarms(Fund.objects.all()):
        level = tested.verdict.level(terms)
        if outbox.has_told(key := f"cover {tested.run} {level}"):
            continue
        subject = (
            gettext_noop("{fund} does not cover its two largest groups")
            if level == rules.SHORT
            else gettext_noop("{fund}: early warning on cover")
        )
        body, address = joined([text, advice(cure(tested, terms))], " "), reverse("cover", query={"fund": fund.code})
        with books():
            for role in (Role.BOARD, Role.OPERATIONS):
                outbox.tell_role(role, key, phrase(subject, fund=fund.code), body, address)
