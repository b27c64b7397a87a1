"""Reading a decision's value, and checking it against the fund's rulebook."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.errors import Refusal
from backoffice.formats import plain
from backoffice.intake import dates
from backoffice.intake.columns import Column, clean, excerpt, fold
from backoffice.intake.table import parse_text
from backoffice.models import User
from backoffice.phrases import joined, phrase
from funds import lookup
from funds.models import Decision, Fund, Resolution
from funds.wording import LABELS, cite, described
from rulebook.calendar import STATEMENT_DEADLINE
from rulebook.parameters import PARAMETERS, Parameter, Timeline
from rulebook.valuation import EU_STATES

NUMERIC = {"money": (2, ("PLN",)), "number": (6, ()), "percent": (4, ("%",)), "count": (0, ())}
_FLAGS = dict.fromkeys(("yes", "tak", "true", "1"), "yes") | dict.fromkeys(("no", "nie", "false", "0"), "no")

subjects: dict[str, Callable[[Fund], Sequence[tuple[str, str]]]] = {}
"""The members or securities that a decision can name, with their labels; registered by the apps that own them."""
checks: list[Callable[[Decision], None]] = []
"""Further checks from the apps above."""
after_adoption: list[Callable[[Resolution, Sequence[Decision]], None]] = []


def fund_code(code: str) -> str:
    if not re.fullmatch("[A-Z][A-Z0-9_-]{0,15}", code.upper()):
        raise Refusal(_("A fund's code is a letter followed by up to 15 letters or digits."))
    return code.upper()


def number_column(parameter: Parameter) -> Column:
    places, units = NUMERIC[parameter.kind]
    return Column("value", "number", places=places, units=units, low=parameter.low, high=parameter.high)


def number_text(parameter: Parameter, value: Decimal) -> str:
    return plain(value, 2 if parameter.kind == "money" and value % 1 else 0)


def read_value(parameter: Parameter, cell: str, order: str = "") -> str:
    """The stored form of a value that is not a number."""
    match parameter.kind:
        case "date":
            return dates.parse_date(cell, order).isoformat()
        case "time":
            return f"{dates.parse_time(cell):%H:%M}"
        case "flag":
            return parse_text(cell, Column("", choices=_FLAGS))
        case "choice":
            return parse_text(cell, Column("", choices={fold(choice): choice for choice in parameter.choices}))
        case "names":
            names = [parse_text(name, Column("")) for name in re.split(r"[;\n]", cell) if clean(name)]
            if not names:
                raise Refusal(_("Name at least one bank."))
            return "; ".join(dict.fromkeys(names))
        case "countries":
            states = sorted(set(re.findall(r"[^ ,;]+", clean(cell).upper())))
            if not states or not EU_STATES.issuperset(states):
                raise Refusal(_("“{cell}” is not a list of EU states' codes, such as PL DE FR."), cell=excerpt(cell))
            return " ".join(states)
    return parse_text(cell, Column("", max_length=2000))


class Fault(Refusal):
    """A refusal that belongs to one field of a decision."""

    def __init__(self, field: str, message: str, /, **values: object) -> None:
        self.field = field
        super().__init__(message, **values)


def check(decision: Decision, timeline: Timeline) -> None:
    """`timeline` already holds the decision and those that come with it."""
    if decision.valid_to and decision.valid_to < decision.valid_from:
        raise Fault("valid_to", _("The decision ends before it starts."))
    if not decision.revokes_id:
        _check_subject(decision)
        _check_rulebook(decision, timeline)
        _check_value(decision, timeline)
    for further in checks:
        further(decision)


def _check_subject(decision: Decision) -> None:
    kind = PARAMETERS[decision.parameter].subject
    if decision.subject and not kind:
        raise Fault("member", _("This parameter applies to the whole fund, and cannot name a member."))
    if kind == "isin" and not decision.subject:
        raise Fault("member", _("This decision must name a security by its ISIN."))
    if decision.subject and decision.subject not in dict(subjects[kind](decision.fund)):
        raise Fault("member", _("{subject} is not known in {fund}."), subject=decision.subject, fund=decision.fund)


def adds_up(decision: Decision) -> bool:
    return PARAMETERS[decision.parameter].adds_up


def effective(decision: Decision) -> date:
    return date.fromisoformat(decision.value) if adds_up(decision) else decision.valid_from


def _check_rulebook(decision: Decision, timeline: Timeline) -> None:
    name, book = decision.parameter, timeline.book(effective(decision))
    where = {"label": LABELS[name], "paragraph": cite(book, PARAMETERS[name].topic)}
    if name in book.lacks:
        raise Fault("parameter", _("“{label}” is not a decision that this rulebook allows ({paragraph})."), **where)
    if name in book.lower_only and Decimal(decision.value) > Decimal(book.stated[name]):
        limit = book.stated[name]
        raise Fault("value", _("“{label}” can only be lowered from {limit}% ({paragraph})."), limit=limit, **where)
    if (name in book.lower_only or PARAMETERS[name].needs_end) and not decision.valid_to:
        raise Fault("valid_to", _("“{label}” can be decided only for a set period ({paragraph})."), **where)
    if decision.authorisation:
        return
    if name == "minimum_contribution" and book.minimum_needs_supervisory_board:
        cause = _("A new minimum needs the reference of the Supervisory Board's authorisation ({paragraph}).")
        raise Fault("authorisation", cause, **where)
    if name in book.amendments and not (name == "payment_time" and decision.valid_to):
        cause = _("The rulebook itself fixes “{label}” ({paragraph}). Give the amendment's reference as authorisation.")
        raise Fault("authorisation", cause, **where)


def _check_value(decision: Decision, timeline: Timeline) -> None:
    name, value = decision.parameter, PARAMETERS[decision.parameter].read(decision.value)
    if name in ("closed_day", "open_day") and value in timeline.calendar.closed & timeline.calendar.opened:
        raise Fault("value", _("{day} would be both closed and open. Revoke the other decision."), day=value)
    if name == "rulebook" and decision.valid_to and not timeline.rulebooks and decision.valid_from == timeline.starts:
        raise Fault("valid_to", _("A fund's first rulebook cannot have an end. A later decision replaces it."))
    if name == "update_day" and not timeline.calendar.is_open(value):
        raise Fault("value", _("{day} is not a clearing day."), day=value)
    if name == "securities_cutoff" and value >= STATEMENT_DEADLINE:
        raise Fault("value", _("The cut-off must come before statements are due at {time}."), time=STATEMENT_DEADLINE)
    if name == "eu_bonds_state" and len(value) > 1:
        raise Fault("value", _("Name one state."))


def enact(resolution: Resolution, decisions: Iterable[Decision], *, by: User | None) -> None:
    """Puts checked decisions into force."""
    decisions = list(decisions)
    resolution.state, resolution.decided_by, resolution.decided = Resolution.State.ADOPTED, by, clock.now()
    resolution.save()
    summary = joined(map(described, decisions), "; ")
    audit.record(gettext_noop("Resolution adopted"), resolution, by=by, decisions=summary)
    for fund in {each.fund for each in decisions}:
        if not fund.established:
            audit.change(gettext_noop("Fund created"), fund, by=by, established=True)
        # A calendar change also moves the due date, month-end and redemption cut-off of the runs just before it.
        since = min(
            lookup.timeline(fund).calendar.shift(effective(each), -31)
            if each.parameter in ("closed_day", "open_day")
            else effective(each)
            for each in decisions
            if each.fund == fund
        )
        lookup.note_change(fund, since, phrase(gettext_noop("Resolution {number}"), number=resolution.number))
    for react in after_adoption:
        react(resolution, decisions)
