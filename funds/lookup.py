"""Finding a fund, and what is in force for it."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from datetime import UTC, date, datetime

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.intake.columns import Column
from backoffice.phrases import Phrase
from funds.models import Decision, Fund, InputChange, Resolution
from rulebook import parameters
from rulebook.calendar import ONE_DAY, at
from rulebook.parameters import PARAMETERS, Timeline

FUND_COLUMN = Column("fund", "code", ("fundusz", "fund code", "kod funduszu"), max_length=16)


def funds_by_code() -> dict[str, Fund]:
    return {fund.code: fund for fund in Fund.objects.all()}


def fund_resolver(funds: dict[str, Fund]) -> Callable[[str], str]:
    def resolve(code: str) -> str:
        if code not in funds:
            raise Refusal(_("There is no fund {code}. The funds are: {known}."), code=code, known=", ".join(funds))
        return code

    return resolve


def fund_named(code: str) -> Fund:
    funds = funds_by_code()
    return funds[fund_resolver(funds)(code.strip().upper())]


def fund_choices() -> list[tuple[str, str]]:
    return [(code, code) for code in funds_by_code()]


def standing(decisions: Iterable[Decision]) -> dict[Decision, parameters.Decision]:
    """Each decision as the rulebook reads it, cut short by any revocation. Wholly revoked ones are left out."""
    decisions = list(decisions)
    ends: dict[int, date] = {}
    for each in decisions:
        if each.revokes_id:
            ends[each.revokes_id] = min(each.valid_from, ends.get(each.revokes_id, date.max))
    found = {}
    for each in decisions:
        if each.revokes_id:
            continue
        resolution = each.resolution
        read = parameters.Decision(
            each.parameter,
            each.value,
            each.valid_from,
            each.valid_to,
            each.subject,
            resolution.number,
            resolution.adopted,
        )
        end = ends.get(each.pk)
        if end is None:
            found[each] = read
        elif end > (date.fromisoformat(each.value) if PARAMETERS[each.parameter].adds_up else each.valid_from):
            found[each] = replace(read, valid_to=max(each.valid_from, min(end - ONE_DAY, each.valid_to or date.max)))
    return found


def adopted_decisions(*funds: Fund) -> list[Decision]:
    adopted = Decision.objects.filter(fund__in=funds, resolution__state=Resolution.State.ADOPTED)
    return list(adopted.select_related("resolution").order_by("resolution__decided", "id"))


def timeline(fund: Fund, draft: Iterable[Decision] = ()) -> Timeline:
    """With `draft`, as it would be if those decisions were adopted too."""
    return _timeline(fund, [*adopted_decisions(fund), *draft])


def timelines(funds: Collection[Fund]) -> dict[Fund, Timeline]:
    decisions = adopted_decisions(*funds)
    return {fund: _timeline(fund, decisions) for fund in funds}


def _timeline(fund: Fund, decisions: Iterable[Decision]) -> Timeline:
    rulebooks = {date.fromisoformat(since): name for since, name in fund.rulebooks.items()}
    return Timeline(rulebooks, standing(each for each in decisions if each.fund_id == fund.pk).values())


def note_change(fund: Fund | None, since: date, cause: Phrase) -> None:
    """Asks for the published runs from `since` on to be compared with what they would be now. None is every fund."""
    InputChange.objects.bulk_create(
        InputChange(fund=each, since=since, cause=cause) for each in ([fund] if fund else Fund.objects.all())
    )


def in_force_since(fund: Fund, terms: parameters.Terms, name: str) -> datetime:
    """From when the value in these terms has applied: its first day, or the moment it was decided if that is later."""
    setting = terms.setting(name)
    decided = Decision.objects.filter(fund=fund, parameter=name, resolution__state=Resolution.State.ADOPTED)
    found = decided.filter(resolution__number=setting.resolution).select_related("resolution") if setting else []
    own = [each for each in found if setting and each.value == setting.value and each.valid_from <= clock.today()]
    moments = (max(at(each.valid_from), each.resolution.decided or at(each.valid_from)) for each in own)
    return max(moments, default=datetime.min.replace(tzinfo=UTC))
