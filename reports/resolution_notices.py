"""Tells each member what a resolution changes for it, in one notice. A decision that names a member goes to it alone.

What participants.notices announces to a whole fund is left to it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.phrases import Phrase, joined, phrase
from contributions.models import Run
from funds import decisions, lookup, wording
from funds.models import Decision, Resolution
from participants import notices
from participants.models import Member
from rulebook import limits
from rulebook.parameters import PARAMETERS, Setting, Timeline

_INTERNAL = (
    *limits.ON_CASH,
    "cover_warning_percent",
    "group_warning_percent",
    "approved_banks",
    "central_banks",
    "account_outside_central_bank",
)
"""These bind only KDPW_CCP."""
_SET = gettext_noop("{fund}, from {day}. {label}: {value}.")
_OWN_WORDS = {
    "fixed_contribution": gettext_noop("{fund}: from the run for {day} your contribution is fixed at {value}."),
    "payment_time": gettext_noop("{fund}: from the run for {day} calls are due by {value}."),
}
_ACCEPTED = {
    "yes": gettext_noop("{fund}: from the run for {day} {security} is accepted."),
    "no": gettext_noop("{fund}: from the run for {day} {security} is not accepted, and counts for nothing."),
}


def _already_announced(decision: Decision) -> bool:
    return decision.parameter in notices.ANNOUNCED and (decision.valid_to or date.max) >= clock.today()


def _first_day_that_matters(decision: Decision) -> date:
    """Its own, if runs have been published since. Otherwise the past is nobody's concern."""
    first = max(decisions.effective(each) for each in (decision, decision.revokes or decision))
    runs = Run.objects.current().filter(fund=decision.fund, date__range=(first, decision.valid_to or date.max))
    return first if first >= clock.today() or runs.exists() else clock.today()


def _names(decision: Decision) -> tuple[str, str | Phrase]:
    """The fund with any code, and the parameter with any security."""
    label = wording.LABELS[decision.parameter]
    if PARAMETERS[decision.parameter].subject == "isin":
        return decision.fund.code, phrase("{label} ({security})", label=label, security=_security(decision))
    return f"{decision.fund} {decision.subject}".strip(), label


def _security(decision: Decision) -> str:
    return dict(decisions.subjects["isin"](decision.fund)).get(decision.subject, decision.subject)


def _decided(decision: Decision) -> Phrase:
    name, (fund, label) = decision.parameter, _names(decision)
    value, day = wording.shown(name, decision.value), decision.valid_from
    if decisions.adds_up(decision):
        return phrase("{fund}. {label}: {value}.", fund=fund, label=label, value=value)
    if name == "accepted_security":
        text = phrase(_ACCEPTED[decision.value], fund=fund, day=day, security=_security(decision))
    else:
        text = phrase(_OWN_WORDS.get(name, _SET), fund=fund, day=day, label=label, value=value)
    if decision.valid_to:
        return phrase(gettext_noop("{text} This lasts through {day}."), text=text, day=decision.valid_to)
    return text


def _revoked(decision: Decision, instead: Setting | None) -> Phrase:
    name, (fund, label) = decision.parameter, _names(decision)
    text = phrase(
        gettext_noop("{fund}: from {day} the decision “{label}: {value}” no longer applies."),
        fund=fund,
        day=decision.valid_from,
        label=label,
        value=wording.shown(name, decision.value),
    )
    if name == "accepted_security" and decision.value == "no" and instead is None:
        message = gettext_noop("{fund}: from the run for {day} {security} is no longer barred.")
        return phrase(message, fund=fund, day=decision.valid_from, security=_security(decision))
    if instead is None or decisions.adds_up(decision):
        return text
    return phrase(gettext_noop("{text} In its place: {value}."), text=text, value=wording.shown(name, instead.value))


def _told(
    decision: Decision, number: str, timeline: Timeline, codes: dict[Member, list[str]]
) -> Iterator[tuple[Member, Phrase]]:
    """A member hears of a decision only where it is the one in force for that member."""
    name, terms = decision.parameter, timeline.terms(_first_day_that_matters(decision))
    by_member, text = PARAMETERS[name].subject == "member", _decided(decision)
    revocations: dict[Setting | None, Phrase] = {}
    for member, own in codes.items():
        if by_member and decision.subject and decision.subject not in own:
            continue
        subjects = own if by_member and not decision.subject else [decision.subject]
        if decision.revokes:
            instead = terms.setting(name, *subjects)
            if instead not in revocations:
                revocations[instead] = _revoked(decision, instead)
            yield member, revocations[instead]
        elif Setting(decision.value, number) in (terms.setting(name, each) for each in subjects):
            yield member, text


def announce(resolution: Resolution, adopted: Sequence[Decision]) -> None:
    lines: dict[Member, list[Phrase]] = defaultdict(list)
    untold = [each for each in adopted if not (_already_announced(each) or each.parameter in _INTERNAL)]
    for fund in dict.fromkeys(each.fund for each in untold):
        timeline, codes = lookup.timeline(fund), defaultdict[Member, list[str]](list)
        for membership in fund.memberships.filter(member__in=notices.members_of(fund)).select_related("member"):
            codes[membership.member].append(membership.code)
        for decision in (each for each in untold if each.fund == fund):
            for member, line in _told(decision, resolution.number, timeline, codes):
                lines[member].append(line)
    key, alike = f"resolution {resolution.pk}", defaultdict[str, list[Member]](list)
    for member, own in lines.items():
        alike[repr(own)].append(member)
    for members in alike.values():
        text = joined(lines[members[0]], "\n")
        notices.send(
            members,
            key,
            phrase(gettext_noop("Resolution {number}. {text}"), number=resolution, text=text),
            topic=notices.Topic.RESOLUTION,
        )
