"""Drafting a resolution, and its adoption by another member of the Board."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Any

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import limits, loading
from backoffice.models import Request, Role, User
from backoffice.phrases import phrase
from backoffice.ui.blocks import Block, Message
from funds import decisions, lookup, wording
from funds.models import Decision, Fund, Resolution, SupervisoryNotice
from funds.wording import described

State = Resolution.State

previews: list[Callable[[Sequence[Decision]], Sequence[Block | None]]] = []
"""What a draft's decisions would do; registered by the app that can work that out."""
before_adoption: list[Callable[[Resolution, Sequence[Decision]], None]] = []
reviews: list[Callable[[Resolution], Sequence[Block | None]]] = []
"""What an adopted resolution was found to do."""


def _editing(resolution: Resolution, by: User) -> None:
    """Whoever touches a draft becomes one of its authors, and cannot adopt it."""
    resolution.refresh_from_db()
    if resolution.state != State.DRAFT:
        raise Refusal(_("Only a draft can be changed. A later resolution amends or revokes an adopted one."))
    resolution.authors.add(by)


@books()
def save_draft(resolution: Resolution | None, *, document: bytes | None = None, by: User, **head: Any) -> Resolution:
    """`head` is the number, title, adoption date and legal basis."""
    taken = Resolution.objects.exclude(state=State.REJECTED).filter(number=head["number"])
    if taken.exclude(pk=resolution.pk if resolution else 0).exists():
        raise Refusal(_("There is already a resolution {number}."), number=head["number"])
    if document is not None:
        limits.check_size(len(document), limits.DOCUMENT_BYTES)
        if not document.startswith(b"%PDF-"):
            raise Refusal(_("The signed resolution must be a PDF."))
        head["document_id"] = loading.keep(document)
    if resolution is None:
        resolution = Resolution.objects.create(**head)
        audit.record(gettext_noop("Resolution drafted"), resolution, by=by, **head)
    _editing(resolution, by)
    audit.change(gettext_noop("Draft changed"), resolution, by=by, **head)
    return resolution


def decisions_of(resolution: Resolution) -> list[Decision]:
    return list(resolution.decisions.select_related("fund", "resolution", "revokes__resolution"))


def _check(resolution: Resolution) -> list[Decision]:
    drafted, seen = decisions_of(resolution), set()
    timelines = {fund: lookup.timeline(fund, drafted) for fund in {each.fund for each in drafted}}
    for each in drafted:
        key = (each.fund_id, each.parameter, each.subject, each.revokes_id or decisions.effective(each))
        if key in seen:
            raise Refusal(
                _("This resolution already decides “{label}” from that day. Remove that first."),
                label=wording.LABELS[each.parameter],
            )
        seen.add(key)
        decisions.check(each, timelines[each.fund])
    return drafted


@books()
def decide(resolution: Resolution, new: Sequence[Decision], *, by: User) -> None:
    _editing(resolution, by)
    for each in new:
        each.resolution = resolution
        each.save()
        audit.record(
            gettext_noop("Decision added"), resolution, by=by, decision=described(each), valid_to=each.valid_to
        )
    _check(resolution)


@books()
def found_fund(resolution: Resolution, *, code: str, name: str, rulebook: str, valid_from: date, by: User) -> None:
    fund, _new = Fund.with_drafts.get_or_create(code=code, defaults={"name": name, "established": False})
    if fund.established or fund.decisions.exclude(resolution__state=State.REJECTED).exists():
        raise Refusal(_("There is already a fund {code}, or a draft that creates it."), code=code)
    Fund.with_drafts.filter(pk=fund.pk).update(name=name)
    decide(resolution, [Decision(fund=fund, parameter="rulebook", value=rulebook, valid_from=valid_from)], by=by)


def revocable() -> list[Decision]:
    """Adopted decisions that still stand, except the one that gives a fund its first rulebook."""
    found = []
    for fund in Fund.objects.all():
        standing = list(lookup.standing(lookup.adopted_decisions(fund)))
        founding = None if fund.rulebooks else next((each for each in standing if each.parameter == "rulebook"), None)
        found += [each for each in standing if each != founding]
    return found


@books()
def revoke(resolution: Resolution, *, decision: Decision, valid_from: date, authorisation: str = "", by: User) -> None:
    if decision not in revocable():
        raise Refusal(_("This decision does not stand, so it cannot be revoked."))
    standing = lookup.standing(lookup.adopted_decisions(decision.fund))[decision]
    if valid_from > (standing.valid_to or date.max) or (
        decisions.effective(decision) < valid_from and decisions.adds_up(decision)
    ):
        raise Refusal(_("The decision ends before that day in any case."))
    if decision.authorisation and not authorisation:
        raise Refusal(_("The decision needed an authorisation, and so does its revocation."))
    same = {name: getattr(decision, name) for name in ("fund", "parameter", "value", "subject")}
    decide(resolution, [Decision(revokes=decision, valid_from=valid_from, authorisation=authorisation, **same)], by=by)


@books()
def remove(decision: Decision, *, by: User) -> None:
    resolution = decision.resolution
    _editing(resolution, by)
    founding = not decision.fund.established and decision.parameter == "rulebook"
    audit.record(gettext_noop("Decision removed"), resolution, by=by, decision=described(decision))
    resolution.decisions.filter(Q(fund=decision.fund) if founding else Q(pk=decision.pk)).delete()


def _take_out(decision: Decision, by: User) -> Resolution:
    """For a decision that another is about to replace. Those that depend on it stay."""
    resolution = decision.resolution
    _editing(resolution, by)
    if not Decision.objects.filter(pk=decision.pk).delete()[0]:
        raise Refusal(_("Somebody has changed or removed this decision meanwhile. Open the draft again."))
    audit.record(gettext_noop("Decision removed"), resolution, by=by, decision=described(decision))
    return resolution


@books()
def change(decision: Decision, new: Sequence[Decision], *, by: User) -> None:
    decide(_take_out(decision, by), new, by=by)


@books()
def change_revocation(decision: Decision, *, valid_from: date, authorisation: str = "", by: User) -> None:
    assert decision.revokes
    revoke(
        _take_out(decision, by), decision=decision.revokes, valid_from=valid_from, authorisation=authorisation, by=by
    )


def _copy(decision: Decision, **changes: object) -> Decision:
    same = ("fund", "parameter", "value", "valid_from", "valid_to", "subject", "authorisation", "revokes")
    return Decision(**{name: getattr(decision, name) for name in same} | changes)


@books()
def revise(rejected: Resolution, draft: Resolution, *, by: User) -> None:
    """Copies its decisions into the draft. Its authors wrote them, so they cannot adopt the draft either.

    They are checked when the draft is changed or sent: one that has become wrong can then be edited.
    """
    if rejected.state != State.REJECTED:
        raise Refusal(_("Only a rejected resolution can be revised."))
    _editing(draft, by)
    draft.authors.add(*rejected.authors.all())
    standing = revocable()
    for each in decisions_of(rejected):
        rivals = each.fund.decisions.exclude(resolution__state=State.REJECTED).exclude(resolution=draft)
        if not each.fund.established and rivals.exists():
            raise Refusal(_("There is already a fund {code}, or a draft that creates it."), code=each.fund.code)
        if each.revokes is None or each.revokes in standing:
            _copy(each, resolution=draft).save()
            audit.record(gettext_noop("Decision added"), draft, by=by, decision=described(each), valid_to=each.valid_to)


def amendable(resolution: Resolution) -> dict[Decision, date | None]:
    """Its decisions that have not run out, each with its last day. A single day can only be revoked."""
    funds = Fund.objects.filter(decisions__resolution=resolution).distinct()
    return {
        each: read.valid_to
        for each, read in lookup.standing(lookup.adopted_decisions(*funds)).items()
        if each.resolution == resolution
        and not decisions.adds_up(each)
        and (read.valid_to or date.max) >= clock.today()
    }


@books()
def amend(draft: Resolution, *, decision: Decision, valid_from: date, authorisation: str = "", by: User) -> None:
    """Decides the same again from a day on, to be edited in the draft. Being the later, it then prevails."""
    ends = amendable(decision.resolution)
    if decision not in ends or valid_from > (ends[decision] or date.max):
        raise Refusal(_("The decision ends before that day in any case."))
    since = max(valid_from, decision.valid_from)
    decide(draft, [_copy(decision, valid_from=since, valid_to=ends[decision], authorisation=authorisation)], by=by)


@books()
def abandon(resolution: Resolution, *, by: User) -> None:
    _editing(resolution, by)
    audit.change(gettext_noop("Draft abandoned"), resolution, by=by, state=State.REJECTED)


def _adopt(*, resolution: Resolution, by: User) -> Resolution:
    if resolution.adopted > clock.today():
        raise Refusal(_("Its adoption date, {day}, has not come yet."), day=resolution.adopted)
    drafted = _check(resolution)
    for react in before_adoption:
        react(resolution, drafted)
    decisions.enact(resolution, drafted, by=by)
    return resolution


def _not_adopted(*, resolution: Resolution, by: User) -> None:
    """Withdrawn by an author, it is a draft again."""
    if by in resolution.authors.all():
        audit.change(gettext_noop("Draft changed"), resolution, by=by, state=State.DRAFT)
    else:
        audit.change(
            gettext_noop("Resolution rejected"),
            resolution,
            by=by,
            state=State.REJECTED,
            decided_by=by,
            decided=clock.now(),
        )


def _overridden(drafted: Sequence[Decision]) -> Iterator[Message]:
    """Adopted decisions that would still prevail: those that start later, and those that name a member."""
    for fund in dict.fromkeys(each.fund for each in drafted):
        adopted = lookup.adopted_decisions(fund)
        standing = lookup.standing([*adopted, *drafted])
        for new in drafted:
            if new.fund != fund or new.revokes_id or decisions.adds_up(new):
                continue
            for old in adopted:
                read = standing.get(old)
                if read is None or old.parameter != new.parameter:
                    continue
                since = max(old.valid_from, new.valid_from)
                overlaps = since <= min(read.valid_to or date.max, new.valid_to or date.max)
                later = (old.valid_from, read.adopted) > (new.valid_from, new.resolution.adopted)
                if overlaps and (later if old.subject == new.subject else not new.subject):
                    text = _(
                        "{fund}, “{label}”: from {day}, resolution {number} prevails over this draft with {value}. Revoke it if it should not."
                    )
                    yield Message(
                        fill(
                            text,
                            fund=f"{fund} {old.subject}".strip(),
                            label=wording.LABELS[old.parameter],
                            day=since,
                            number=read.resolution,
                            value=wording.shown(old.parameter, old.value),
                        ),
                        "warn",
                    )


def describe(resolution: Resolution) -> list[Block | None]:
    drafted = decisions_of(resolution)
    undecided = resolution.state in (State.DRAFT, State.PROPOSED)
    impact = [block for preview in (_overridden, *previews) for block in preview(drafted)] if undecided else []
    if resolution.state == State.ADOPTED:
        impact = [block for review in reviews for block in review(resolution)]
    return [wording.resolution_facts(resolution), wording.decisions_grid(resolution, drafted), *impact]


REVOCATION = WayBack(
    gettext_noop("A later resolution can revoke its decisions, from their first day too."), "resolution-new"
)
ADOPTION = Approvable(
    "resolution",
    _adopt,
    describe,
    _not_adopted,
    lambda resolution: resolution.authors.all(),
    rehearse=False,
    way_back=REVOCATION,
)


@books()
def propose(resolution: Resolution, *, by: User) -> Request:
    _editing(resolution, by)
    if not _check(resolution):
        raise Refusal(_("A resolution needs at least one decision."))
    audit.change(gettext_noop("Resolution proposed"), resolution, by=by, state=State.PROPOSED)
    title = phrase(gettext_noop("Adopt resolution {number}: {title}"), number=resolution.number, title=resolution.title)
    return ADOPTION.request(title, by=by, key=resolution.pk, role=Role.BOARD, resolution=resolution)


def awaiting_supervisory_notice() -> list[Resolution]:
    minimums: QuerySet[Decision] = Decision.objects.filter(
        parameter="minimum_contribution", resolution__state=State.ADOPTED, resolution__supervisory_notice=None
    ).prefetch_related("resolution", "fund")
    needing = (
        each for each in minimums if lookup.timeline(each.fund).book(each.valid_from).minimum_needs_supervisory_board
    )
    return list(dict.fromkeys(each.resolution for each in needing))


@books()
def record_supervisory_notice(resolution: Resolution, *, day: date, reference: str, by: User) -> None:
    if resolution not in awaiting_supervisory_notice():
        raise Refusal(_("The Supervisory Board need not be told of this resolution, or already has been."))
    if not resolution.adopted <= day <= clock.today():
        raise Refusal(_("The meeting must lie between the adoption and today."))
    SupervisoryNotice.objects.create(resolution=resolution, date=day, reference=reference)
    audit.record(gettext_noop("Supervisory Board notified"), resolution, by=by, day=day, reference=reference)
