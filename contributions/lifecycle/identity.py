"""Mends who a member is: a wrong LEI or other detail, a mistyped code, or a code on the wrong member."""

from django.db.models import Q
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from contributions.lifecycle import onboarding
from contributions.models import Instruction, Line, StressDay, Takeover
from contributions.payments import adjustments
from contributions.position.positions import Positions
from funds import lookup
from funds.models import Decision
from participants import notices
from participants.models import InstitutionCode, Member, Membership, PayingCode


def _edit(*, member: Member, reason: str, by: User, **details: str) -> Member:
    if all(getattr(member, name) == value for name, value in details.items()):
        raise Refusal(_("Nothing would change."))
    onboarding.save_entity(member, by=by, **details)
    message = gettext_noop("KDPW_CCP now knows you as {name}, LEI {lei}, resident in {country}.")
    notices.tell(
        [member],
        phrase(message, name=member.name, lei=member.lei, country=member.country),
        member.get_absolute_url(),
        topic=notices.Topic.MEMBERSHIP,
    )
    return member


def _check_rename(code: str, memberships: list[Membership]) -> None:
    used = (
        StressDay.objects.filter(codes__contains=code, superseded=False).exists()
        or Line.objects.filter(membership__member__codes=code, stored__codes__contains=code).exists()
        or Decision.objects.filter(subject=code, fund__in=[each.fund_id for each in memberships]).exists()
    )
    if used:
        raise Refusal(
            _(
                "Runs, stress results or resolutions name {code}, so it cannot be renamed. Let the right code join, and end this one."
            ),
            code=code,
        )


def _check_move(memberships: list[Membership], member: Member) -> None:
    now = Positions()
    for each in memberships:
        if each.defaulted_on or each.fund.memberships.filter(member=member).exclude(defaulted_on=None).exists():
            raise Refusal(_("A code cannot be moved from or to a member in default."))
        if Takeover.objects.filter(Q(source=each) | Q(acquirer=each)).exists():
            raise Refusal(_("{membership} has had a takeover. Undo that first."), membership=each)
        if now.of(each).in_flight or each.instructions.filter(state__in=Instruction.OPEN).exists():
            raise Refusal(
                _("Payments or instructions of this contribution are still open. Finish or cancel them first.")
            )
        if PayingCode.objects.filter(membership=each).exists():
            raise Refusal(_("{membership} has been declared a paying code, so it cannot be moved."), membership=each)


def _correct_code(*, member: Member, code: str, right_code: str, holder: Member, reason: str, by: User) -> Member:
    """What is booked under the code goes with it."""
    if not InstitutionCode.objects.filter(code=code, member=member).exists():
        raise Refusal(_("{member} has no code {code}."), member=member, code=code)
    if (right_code, holder) == (code, member):
        raise Refusal(_("Nothing would change."))
    memberships = list(member.memberships.filter(code=code).select_related("fund"))
    if right_code != code:
        _check_rename(code, memberships)
    if holder != member:
        _check_move(memberships, holder)
    InstitutionCode.objects.filter(code=code).delete()
    onboarding.add_code(holder, code=right_code, by=by)
    audit.record(
        gettext_noop("Institution code corrected"),
        member,
        by=by,
        before={"code": code},
        code=right_code,
        member=holder,
        reason=reason,
    )
    for each in member.memberships.filter(pays_through=code):
        audit.change(
            gettext_noop("Membership changed"), each, by=by, pays_through=right_code if holder == member else ""
        )
    message = gettext_noop("The code {code} of {member} was recorded in error. It is now {right_code}, of {holder}.")
    text = phrase(message, code=code, member=member, right_code=right_code, holder=holder)
    notices.tell({member, holder}, text, topic=notices.Topic.MEMBERSHIP)
    for each in memberships:
        through = each.pays_through if holder == member else ""
        audit.change(
            gettext_noop("Membership changed"), each, by=by, code=right_code, member=holder, pays_through=through
        )
        lookup.note_change(each.fund, each.start_date, text)
        adjustments.refresh(each.fund)
    return holder


EDITING = Approvable("member-edit", _edit, way_back=WayBack(gettext_noop("It can be corrected again."), "member-edit"))
CODE_CORRECTION = Approvable(
    "code-correction",
    _correct_code,
    way_back=WayBack(gettext_noop("It can be corrected again."), "member-code-correct"),
)


def request_editing(member: Member, *, reason: str = "", by: User, **details: str) -> Request:
    title = phrase(gettext_noop("Change the details of {member}"), member=member)
    return EDITING.request(title, by=by, key=member.pk, why=reason, member=member, reason=reason, **details)


def request_code_correction(
    member: Member, *, code: str, right_code: str, holder: Member, reason: str, by: User
) -> Request:
    title = phrase(gettext_noop("Correct the code {code} of {member}"), code=code, member=member)
    return CODE_CORRECTION.request(
        title,
        by=by,
        key=code,
        why=reason,
        member=member,
        code=code,
        right_code=right_code or code,
        holder=holder,
        reason=reason,
    )
