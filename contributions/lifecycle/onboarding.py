"""From a legal entity to a member whose first contribution is paid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import Max
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import Request, User
from backoffice.phrases import phrase
from contributions.lifecycle.changes import Change, far_days
from contributions.lifecycle.days import check_not_run
from contributions.models import Exit, Line, Obligation, Run, Takeover
from contributions.payments import obligations
from contributions.runs.publish import latest_run
from funds import lookup
from funds.models import Fund
from participants import bank_accounts, notices
from participants.files import check_fits_database
from participants.models import InstitutionCode, Member, Membership, PayingCode, Representation
from participants.roster import Roster
from rulebook.books import Rulebook
from rulebook.calendar import ONE_DAY, at, day_of
from rulebook.money import ZERO, rounded
from rulebook.valuation import PLN

DAYS_AHEAD = 2
"""The first contribution is due this many clearing days before the start."""


@books()
def save_entity(member: Member | None, *, by: User, **details: Any) -> Member:
    if member is None or details.get("lei", member.lei) != member.lei:
        check_fits_database(details["lei"])
        if known := Member.objects.filter(lei=details["lei"]).first():
            raise Refusal(_("This LEI belongs to {member}. Add codes and funds on its page."), member=known)
    if member:
        audit.change(gettext_noop("Member changed"), member, by=by, **details)
        return member
    member = Member.objects.create(**details)
    audit.record(gettext_noop("Member added"), member, by=by, **details)
    return member


@books()
def add_code(member: Member, *, code: str, by: User) -> None:
    if known := InstitutionCode.objects.filter(code=code).first():
        raise Refusal(_("The code {code} already belongs to {member}."), code=code, member=known.member)
    InstitutionCode.objects.create(code=code, member=member)
    audit.record(gettext_noop("Institution code added"), member, by=by, code=code)


@dataclass
class Plan:
    book: Rulebook
    minimum: Decimal
    amount: Decimal
    due: datetime
    pays_through: str
    """The contribution that the member already makes, and that covers the new code too."""


def earliest_start(fund: Fund) -> date:
    """The first clearing day that has not been run, and whose first contribution can still be paid in time."""
    timeline, last = lookup.timeline(fund), latest_run(fund)
    calendar = timeline.calendar
    day = calendar.on_or_after(max(clock.today(), timeline.starts, last.date + ONE_DAY if last else date.min))
    while at(calendar.shift(day, -DAYS_AHEAD), timeline.terms(day).get("payment_time")) < clock.now():
        day = calendar.shift(day, 1)
    return day


def plan(code: InstitutionCode, *, fund: Fund, start: date, activity: int | None = None, declaration: str = "") -> Plan:
    roster = Roster(fund)
    terms, calendar = roster.timeline.terms(start), roster.timeline.calendar
    book, earlier = terms.book, roster.memberships.get(code.code)
    if earlier and (earlier.admitted or not earlier.end_date):
        raise Refusal(_("The code {code} is or has been in {fund}. Use another code."), code=code, fund=fund)
    if not calendar.is_open(start) or start < roster.timeline.starts:
        raise Refusal(_("{day} is not a clearing day of {fund}."), day=start, fund=fund)
    check_not_run(fund, start)
    own = [
        each
        for each in roster.memberships.values()
        if each.member_id == code.member_id and (each.end_date or date.max) >= start and each != earlier
    ]
    if any(each.defaulted_on for each in own):
        raise Refusal(_("A member in default cannot take on more."))
    if book.separate_contributions:
        if activity is None:
            raise Refusal(_("Name the type of activity ({paragraph})."), paragraph=book.cite("contributions"))
        same = [each for each in own if each.activity == activity]
        if own and not same and not declaration:
            raise Refusal(
                _("A separate contribution needs the member's written declaration of its activity type ({paragraph})."),
                paragraph=book.cite("declaration"),
            )
        own = same
    if any(not each.admitted for each in own):
        raise Refusal(_("The member's first contribution is still unpaid. Add further codes once it is paid."))
    minimum, due = (
        rounded(terms.get("minimum_contribution")),
        at(calendar.shift(start, -DAYS_AHEAD), terms.get("payment_time")),
    )
    if own:
        return Plan(book, minimum, ZERO, due, roster.contribution_of(own[0].code, start)[0].code)
    if bank_accounts.current(code.member, PLN) is None:
        raise Refusal(_("The member needs an approved PLN account first ({paragraph})."), paragraph=book.cite("debit"))
    if due < clock.now():
        raise Refusal(
            _(
                "The first contribution would have been due by {due}, two clearing days before the start ({paragraph}). Choose a later start: the earliest is {day}."
            ),
            day=earliest_start(fund),
            due=due,
            paragraph=book.cite("first_contribution"),
        )
    return Plan(book, minimum, minimum * book.first_contribution_multiple, due, "")


@books()
def join(
    code: InstitutionCode,
    *,
    fund: Fund,
    start: date,
    activity: int | None = None,
    declaration: str = "",
    clears_for: str = "",
    by: User,
) -> Membership:
    """`clears_for` is an entity for which the member takes over as clearing member; the same terms apply."""
    terms = plan(code, fund=fund, start=start, activity=activity, declaration=declaration)
    values: dict[str, Any] = {
        "start_date": start,
        "activity": activity,
        "declaration": declaration,
        "pays_through": terms.pays_through,
    }
    membership, _new = Membership.objects.update_or_create(
        fund=fund,
        code=code.code,
        member=code.member,
        defaults=values | {"end_date": None, "admitted": not terms.amount},
    )
    Exit.objects.filter(membership=membership).delete()  # That of an earlier start, which was called off.
    audit.record(gettext_noop("Membership added"), membership, by=by, clears_for=clears_for, **values)
    lookup.note_change(fund, start, phrase(gettext_noop("Start of {membership}"), membership=membership))
    if clears_for:
        Representation.objects.create(membership=membership, entity=clears_for, since=start)
    if terms.amount:
        [first] = obligations.issue(
            [Obligation(membership=membership, kind=Obligation.Kind.FIRST, amount=pln(terms.amount), due=terms.due)],
            by=by,
        )
        text = gettext_noop(
            "{membership} can start on {start} if its first contribution of {amount} is paid in cash by {due}."
        )
        notices.send(
            [code.member],
            f"first {first.pk}",
            phrase(text, membership=membership, start=start, amount=first.amount, due=first.due),
            first.get_absolute_url(),
            topic=notices.Topic.MEMBERSHIP,
        )
    return membership


def admit(obligation: Obligation, by: User | None) -> None:
    """A late payment moves the start. One that the bank takes back before the start stops it again."""
    if obligation.kind != Obligation.Kind.FIRST:
        return
    membership, last = obligation.membership, latest_run(obligation.membership.fund)
    if obligation.state != Obligation.State.SETTLED:
        if not last or last.date < membership.start_date:
            audit.change(gettext_noop("Membership changed"), membership, by=by, admitted=False)
    elif not membership.admitted and (membership.end_date or date.max) >= membership.start_date:
        calendar = lookup.timeline(membership.fund).calendar
        paid = day_of(obligation.settlements.aggregate(time=Max("entry__time"))["time"])
        start = max(
            membership.start_date, calendar.shift(paid, DAYS_AHEAD), calendar.shift(last.date, 1) if last else date.min
        )
        audit.change(gettext_noop("Member admitted"), membership, by=by, admitted=True, start_date=start)
        text = phrase(
            gettext_noop("The first contribution is paid. {membership} starts on {start}."),
            membership=membership,
            start=start,
        )
        notices.send([membership.member], f"admitted {obligation.pk} {start}", text, topic=notices.Topic.MEMBERSHIP)


def can_call_off(membership: Membership) -> bool:
    """Until a run has covered it."""
    if not membership.admitted:
        return not membership.end_date
    last = latest_run(membership.fund)
    paid_through = membership.fund.memberships.filter(pays_through=membership.code, admitted=True)
    taken_over = Takeover.objects.filter(acquirer=membership)
    ahead = membership.start_date > (last.date if last else clock.today())
    return ahead and not (membership.end_date or paid_through.exists() or taken_over.exists())


@books()
def call_off(membership: Membership, *, by: User) -> None:
    """What was paid so far goes back as an exit refund."""
    membership.refresh_from_db()
    if not can_call_off(membership):
        raise Refusal(_("Only a membership that has not started can be called off."))
    obligations.cancel(Obligation.objects.live().filter(membership=membership, kind=Obligation.Kind.FIRST), by=by)
    audit.change(
        gettext_noop("Start called off"),
        membership,
        by=by,
        admitted=False,
        end_date=min(clock.today(), membership.start_date) - ONE_DAY,
    )
    notices.tell(
        [membership.member],
        phrase(gettext_noop("The start of {membership} is called off."), membership=membership),
        topic=notices.Topic.MEMBERSHIP,
    )


@books()
def represent(membership: Membership, *, entity: str, since: date, by: User) -> None:
    """A representative that takes on a further entity makes no new first contribution."""
    if not membership.admitted or membership.defaulted_on or (membership.end_date or date.max) < since:
        raise Refusal(_("Only a member that takes part on that day can clear for a further entity."))
    Representation.objects.create(membership=membership, entity=entity, since=since)
    audit.record(gettext_noop("Further entity represented"), membership, by=by, entity=entity, since=since)


@books()
def declare_paying_code(membership: Membership, *, chosen_by_ccp: bool = False, by: User) -> date:
    """A declaration takes effect the next day. KDPW_CCP chooses only where there is none, and at once."""
    roster, today = Roster(membership.fund), clock.today()
    book, last = roster.timeline.book(today), latest_run(membership.fund)
    if book.monthly:
        raise Refusal(
            _("This rulebook has no declaration of a paying code ({paragraph})."), paragraph=book.cite("contributions")
        )
    declared = PayingCode.objects.filter(
        membership__fund=membership.fund, membership__member=membership.member, chosen_by_ccp=False
    )
    if chosen_by_ccp and declared.exists():
        raise Refusal(
            _("The member has declared a code, so KDPW_CCP cannot choose one ({paragraph})."),
            paragraph=book.cite("contributions"),
        )
    since = today if chosen_by_ccp and not (last and last.date >= today) else today + ONE_DAY
    if not any(code.code == membership.code and code.takes_part(since) for code in roster.codes(since)):
        raise Refusal(_("{membership} does not take part on {day}."), membership=membership, day=since)
    choice = PayingCode.objects.create(membership=membership, since=since, chosen_by_ccp=chosen_by_ccp)
    audit.record(gettext_noop("Paying code set"), membership, by=by, since=since, chosen_by_ccp=chosen_by_ccp)
    text = (
        gettext_noop("KDPW_CCP has chosen {code} as your paying code in {fund} from {day}.")
        if chosen_by_ccp
        else gettext_noop("Your paying code in {fund} is {code} from {day}.")
    )
    notices.send(
        [membership.member],
        f"paying code {choice.pk}",
        phrase(text, code=membership.code, fund=membership.fund, day=since),
        topic=notices.Topic.MEMBERSHIP,
    )
    return since


def tell_paying_codes(run: Run, lines: Sequence[Line]) -> None:
    """A member with several codes and no declaration is told which of them pays."""
    for line in (each for each in lines if len(each.stored["codes"]) > 1):
        codes = {each.code: each for each in run.inputs.codes if each.code in line.stored["codes"]}
        payer = line.membership
        if sum(each.takes_part(run.date) for each in codes.values()) > 1 and not any(
            each.pays_through == payer.code for each in codes.values()
        ):
            text = gettext_noop("KDPW_CCP has chosen {code} as your paying code in {fund} from {day}.")
            notices.send(
                [payer.member],
                f"lowest code {payer.pk}",
                phrase(text, code=payer.code, fund=run.fund, day=run.date),
                topic=notices.Topic.MEMBERSHIP,
            )


JOINING = Approvable(
    "joining",
    lambda code, by, **values: join(code, by=by, **values).member,
    doubts=far_days,
    way_back=WayBack(gettext_noop("The start can be called off until a run has covered it."), "membership-call-off"),
)
CALLING_OFF = Change(
    "call-off",
    gettext_noop("Call off the start of {membership}, {member}"),
    call_off,
    WayBack(gettext_noop("The code can join the fund again."), "member-join"),
)
CHOOSING_PAYER = Change(
    "paying-code",
    gettext_noop("Make {membership} the paying code of {member}"),
    declare_paying_code,
    WayBack(gettext_noop("Another code can be made the paying code."), "membership-paying-code"),
)


def request_joining(*, code: InstitutionCode, fund: Fund, by: User, **values: Any) -> Request:
    title = phrase(gettext_noop("{member} joins {fund} as {code}"), member=code.member, fund=fund, code=code)
    return JOINING.request(title, by=by, key=f"{code.member_id}:{fund.pk}", code=code, fund=fund, **values)
