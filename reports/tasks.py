"""What waits for a person, for the first page. Each source gives its messages, the most urgent source first."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta

from django.db.models import Count, Exists, Max, OuterRef
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backoffice import approvals, clock
from backoffice.formats import fill
from backoffice.models import AuditEvent, Request, User
from backoffice.pages.approvals import awaiting
from backoffice.phrases import say
from backoffice.ui.blocks import Block, Message, Step, Steps
from backoffice.ui.cells import Action, url
from collateral import depository
from collateral.models import DepositoryBalance
from contributions.assets import redemptions, withdrawals
from contributions.bank import queue, reconciliation
from contributions.models import AffectedRun, Batch, Exit, Flag, Instruction, Obligation, Payment, Placement
from contributions.pages import dues as dues_pages
from contributions.pages import onward
from contributions.pages import redemptions as issuer_pages
from contributions.position.dues import Dues
from contributions.position.holds import Holding
from contributions.position.positions import Positions
from funds import resolutions
from funds.models import Fund, Resolution
from funds.pages.resolutions import notice_task
from oversight.pages import capital, cover, haircut_test, limits
from participants import users
from participants.roster import Roster, contribution_now
from reports.models import PeriodicReport, Verification
from rulebook.calendar import day_of
from waterfall import selling, transfers
from waterfall.models import Part
from waterfall.pages.banner import banners

START_WARNING = timedelta(days=7)
_ANNOUNCED_FOR = timedelta(days=3)
_REJECTED_FOR = timedelta(days=5)
RECENT = timedelta(days=90)


def _corrections() -> Iterator[Message]:
    for fund, count in AffectedRun.objects.values_list("run__fund__code").annotate(Count("pk")):
        text = fill(
            ngettext(
                "{fund}: changed inputs have overtaken {count} published run.",
                "{fund}: changed inputs have overtaken {count} published runs.",
                count,
            ),
            fund=fund,
            count=count,
        )
        yield Message(text, "warn", action=Action(_("Open"), url("corrections")))


def _flags() -> Iterator[Message]:
    undecided = Flag.objects.filter(state__in=(Flag.State.HOLDING, Flag.State.OPEN))
    for fund, day, state in undecided.values_list("fund__code", "date", "state").distinct().order_by("date"):
        message = (
            _("{fund}: unusual figures hold the run for {day}")
            if state == Flag.State.HOLDING
            else _("{fund}: the run for {day} went out with unusual figures, and its refunds wait")
        )
        yield Message(
            fill(message, fund=fund, day=day), "bad", action=Action(_("Open"), url("run-flags", fund, day=day))
        )


def _new_users() -> Iterator[Message]:
    announced = AuditEvent.objects.filter(action=users.ANNOUNCED, time__gte=clock.now() - _ANNOUNCED_FOR).exclude(
        user=None
    )
    for each in User.objects.filter(
        pk__in=[int(pk) for pk in announced.values_list("object_id", flat=True)], is_active=True
    ):
        text = _("New user: {name}, {email}, in the role {role}. If you do not know this person, raise it at once.")
        yield Message(fill(text, name=each.name, email=each.email, role=each.get_role_display()), "warn")


def _board() -> Iterator[Message]:
    yield from map(notice_task, resolutions.awaiting_supervisory_notice())
    if drafts := PeriodicReport.objects.filter(published=None).count():
        yield Message(
            fill(
                ngettext("{count} report waits for the Board.", "{count} reports wait for the Board.", drafts),
                count=drafts,
            ),
            "warn",
            action=Action(_("Open"), url("reports")),
        )


def _names(obligations: Iterable[Obligation]) -> str:
    names = sorted({each.membership.member.name for each in obligations})
    return ", ".join(names[:4]) + ("…" if len(names) > 4 else "")


def _owed(dues: Dues) -> Iterator[Message]:
    """What KDPW_CCP owes is chased like what it is owed."""
    today, morning = clock.today(), Action(_("Open"), url("morning", day=clock.today()))
    if late := _names(each for each, due in dues.items() if due.overdue and due.owed > 0):
        yield Message(fill(_("Payments are overdue from {names}"), names=late), "bad", action=morning)
    outgoing = [(each, due) for each, due in dues.items() if due.owed < 0 and each.state != Obligation.State.WITHHELD]
    now = dues if isinstance(dues, Positions) else Positions()
    held = dues_pages.held_back(now) if any(day_of(each.due) <= today for each, _due in outgoing) else {}
    if names := _names(each for each, _due in outgoing if each in held):
        yield Message(fill(_("Payments to {names} are held back"), names=names), "warn", action=morning)
    outgoing = [(each, due) for each, due in outgoing if each not in held]
    yield from dues_pages.to_stop(now)
    for kind in dict.fromkeys(each.kind for each, _due in outgoing):
        own = [(each, due) for each, due in outgoing if each.kind == kind]
        label = Obligation.Kind(kind).label
        if late := _names(each for each, due in own if due.overdue):
            yield Message(fill(_("Overdue to {names}: {kind}"), names=late, kind=label), "bad", action=morning)
        if soon := _names(each for each, due in own if due.to_move and not due.overdue and day_of(each.due) == today):
            yield Message(
                fill(_("Due today to {names}, and in no batch: {kind}"), names=soon, kind=label), "warn", action=morning
            )
    if beyond := _names(each for each, due in dues.items() if due.beyond):
        yield Message(
            fill(_("The bank has payments that are no longer owed: {names}"), names=beyond), "warn", action=morning
        )


def _batches() -> Iterator[Message]:
    waiting = Payment.objects.filter(state=Payment.State.LIVE, batch__replaced_by=None).exclude(
        batch__state=Batch.State.PROPOSED
    )
    fields = ("batch", "batch__reference", "batch__state", "batch__date")
    for batch, reference, state, day, count in waiting.values_list(*fields).annotate(Count("pk")).order_by("batch"):
        if state == Batch.State.STALE:
            text = fill(_("Batch {reference} is stale, and must be rebuilt"), reference=reference)
            yield Message(text, "bad", action=Action(_("Open"), url("batch", batch)))
        elif state == Batch.State.APPROVED:
            text = fill(_("The batch for {day} is approved, but has not been sent."), day=day)
            yield Message(text, "warn", action=Action(_("Open"), url("batch", batch)))
        elif day < clock.today():
            text = fill(
                ngettext(
                    "The bank has not confirmed {count} payment of {day}.",
                    "The bank has not confirmed {count} payments of {day}.",
                    count,
                ),
                day=day,
                count=count,
            )
            yield Message(text, "bad", action=Action(_("Open"), url("batch", batch)))


def _books() -> Iterator[Message]:
    if (checked := Verification.objects.order_by("-id").first()) and checked.faults:
        yield Message(fill(_("The books do not verify: {fault}"), fault=say(checked.faults[0])), "bad")


def _money() -> Iterator[Message]:
    if unmatched := queue.waiting().count():
        text = onward.unmatched(unmatched)
        yield Message(text, "warn", action=Action(_("Open"), url("bank-entries", state="waiting")))
    yield from (
        Message(gap, "bad", action=Action(_("Open"), url("bank")))
        for gap in reconciliation.gaps(clock.today() - RECENT)
    )
    for each in Placement.objects.filter(returned=None, maturity__lte=clock.today()):
        text = fill(
            _("Placement {reference} matured on {day}, and its return is not booked."),
            reference=each,
            day=each.maturity,
        )
        yield Message(text, "warn", action=Action(_("Open"), each.get_absolute_url()))


def _members() -> Iterator[Message]:
    today = clock.today()
    unpaid = Obligation.objects.filter(state__in=Obligation.LIVE, kind=Obligation.Kind.FIRST)
    for first in unpaid.filter(due__lte=clock.now() + START_WARNING):
        text = _(
            "The start of {member} on {day} is in danger: {amount} of its first contribution is unpaid, due {time}."
        )
        text = fill(
            text,
            member=first.membership.member,
            day=first.membership.start_date,
            amount=first.outstanding,
            time=first.due,
        )
        yield Message(
            text,
            "bad" if first.due < clock.now() else "warn",
            action=Action(_("Open"), first.membership.member.get_absolute_url()),
        )
    for leaver in Exit.objects.filter(deadline=None, membership__end_date__lt=today):
        _roster, payer, group = contribution_now(leaver.membership)
        if payer == leaver.membership and all(each.end_date for each in group):
            text = fill(
                _("{member} has left {fund}. Make its refund once it has met its obligations."),
                member=payer.member,
                fund=payer.fund,
            )
            yield Message(text, "warn", action=Action(_("Open"), payer.get_absolute_url()))


def _collateral() -> Iterator[Message]:
    if due := Instruction.objects.filter(state__in=Instruction.OPEN, obligation=None, due__lte=clock.today()).count():
        yield Message(
            fill(
                ngettext("{count} deposit or withdrawal is due.", "{count} deposits and withdrawals are due.", due),
                count=due,
            ),
            "warn",
            action=Action(_("Open"), url("transfers")),
        )
    released = Instruction.objects.filter(state=Instruction.State.RELEASED, obligation=None).select_related(
        "membership"
    )
    now = Positions()
    for each in released:
        if cause := withdrawals.stopped(each, now):
            text = fill(_("Stop the transfer {instruction} at the depository. {cause}"), instruction=each, cause=cause)
            yield Message(text, "bad", action=Action(_("Open"), url("transfers")))
    for (isin, day), count in Counter((each.instrument.isin, each.stops) for each in redemptions.maturing()).items():
        text = fill(
            ngettext(
                "{isin} is worth zero from {day}. {count} contribution holds it.",
                "{isin} is worth zero from {day}. {count} contributions hold it.",
                count,
            ),
            isin=isin,
            day=day,
            count=count,
        )
        yield Message(text, "warn", action=Action(_("Open"), url("redemptions")))
    latest = DepositoryBalance.objects.aggregate(day=Max("date"))["day"]
    if latest and (breaks := sum(bool(each.difference) for each in depository.compare(latest))):
        text = fill(
            ngettext(
                "{count} holding differs from the depository on {day}.",
                "{count} holdings differ from the depository on {day}.",
                breaks,
            ),
            day=latest,
            count=breaks,
        )
        yield Message(text, "bad", action=Action(_("Open"), url("depository")))


def _defaults() -> Iterator[Message]:
    for transfer in transfers.unsettled_since_closing():
        text = fill(_("Transfer {reference} of a closed default is no longer settled."), reference=transfer)
        yield Message(text, "bad", action=Action(_("Open"), transfer.get_absolute_url()))
    for sale in selling.awaiting_board():
        text = fill(
            _("{fund}: assets were sold below cost, and the Board must set the basis for adjustment"),
            fund=sale.part.fund,
        )
        yield Message(text, "warn", action=Action(_("Draft a resolution"), url("resolution-new")))
    for fund in Fund.objects.filter(pk__in=Part.objects.values("fund")).exclude(
        pk__in=Part.objects.filter(case__closed=None).values("fund")
    ):
        roster = Roster(fund)
        if Holding().payouts_stopped(roster) or roster.timeline.terms(clock.today()).get("updates_suspended"):
            text = fill(
                _("{fund}: no default is open, but the Board's suspension of updates or payouts still stands."),
                fund=fund,
            )
            yield Message(text, "warn", action=Action(_("Open"), url("parameters", fund=fund.code)))


SOURCES: list[Callable[[], Iterator[Message]]] = [
    _books,
    _defaults,
    _flags,
    _batches,
    _money,
    _members,
    _collateral,
    issuer_pages.tasks,
    cover.tasks,
    capital.tasks,
    limits.tasks,
    haircut_test.tasks,
    _corrections,
    _board,
    _new_users,
]


def to_approve(user: User) -> Message | None:
    """It leads straight to the request, if there is only one."""
    pending = approvals.visible_to(user).filter(state=Request.State.PENDING, role=user.role)
    own = [each for each in pending if not approvals.obstacle(each, user)]
    if len(own) == 1:
        text = fill(_("Awaiting your approval: {title}"), title=own[0])
        return Message(text, "warn", action=Action(_("Review"), own[0].get_absolute_url()))
    text = ngettext("{count} request awaits your approval.", "{count} requests await your approval.", len(own))
    return Message(fill(text, count=len(own)), "warn", action=Action(_("Review"), url("approvals"))) if own else None


def _rejected(user: User) -> Iterator[Message]:
    """Until the same thing is asked for again."""
    again = Request.objects.filter(key=OuterRef("key"), pk__gt=OuterRef("pk"))
    recent = Request.objects.filter(
        ~Exists(again), requested_by=user, state=Request.State.REJECTED, decided__gte=clock.now() - _REJECTED_FOR
    )
    for each in recent.select_related("decided_by").order_by("-decided"):
        text = _("Your request “{title}” was rejected by {name}: {reason}")
        text = fill(text, title=each, name=each.decided_by and each.decided_by.name, reason=each.comment)
        yield Message(text, "warn", action=Action(_("Open"), each.get_absolute_url()))


def for_user(user: User, dues: Dues | None = None) -> list[Block]:
    return _listed(
        _("Needs attention"), user, [*_owed(dues or Dues()), *(message for source in SOURCES for message in source())]
    )


def _drafts() -> Iterator[Message]:
    for draft in Resolution.objects.filter(state=Resolution.State.DRAFT).order_by("id"):
        text = fill(_("Resolution {number} is a draft: {title}"), number=draft.number, title=draft.title)
        yield Message(text, action=Action(_("Open"), draft.get_absolute_url()))


def for_board(user: User) -> list[Block]:
    """What another member of the Board must approve is listed too."""
    others = Request.objects.filter(state=Request.State.PENDING, role=user.role).order_by("id")
    theirs = awaiting(request for request in others if approvals.obstacle(request, user))
    return _listed(_("Awaiting a decision"), user, [*_books(), *_board(), *haircut_test.tasks(), *theirs, *_drafts()])


def _listed(title: str, user: User, found: list[Message]) -> list[Block]:
    found += _rejected(user)
    if approval := to_approve(user):
        found.append(approval)
    found.sort(key=lambda each: each.tone != "bad")
    steps = [Step(each.text, "problem" if each.tone == "bad" else "now", action=each.action) for each in found]
    return [*banners(), *([Steps(title, steps)] if steps else [])]
