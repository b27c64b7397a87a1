"""Changes to a member or its memberships. Their effect in money comes from the rehearsal."""

from django.utils.translation import gettext as _

from backoffice.ui.blocks import Block, Facts, Grid
from backoffice.ui.cells import Noted, link
from backoffice.ui.history import LABELS
from contributions.lifecycle import exits, identity, onboarding, suspensions
from participants.models import InstitutionCode, Member, Membership


def _listed(values: dict[str, object]) -> list[tuple[object, object]]:
    return [(LABELS[name], value) for name, value in values.items() if name != "reason" and value not in (None, "")]


@exits.NOTICE.approval.shown_by
@suspensions.SUSPENDING.approval.shown_by
@suspensions.RESTORING.approval.shown_by
@onboarding.CALLING_OFF.approval.shown_by
@onboarding.CHOOSING_PAYER.approval.shown_by
def _change(*, membership: Membership, **values: object) -> list[Block]:
    who = [(_("Member"), Noted(link(membership.member), membership.member.lei)), (_("Contribution"), link(membership))]
    return [Facts(_("Membership"), [*who, *_listed(values)])]


@onboarding.JOINING.shown_by
def _joining(*, code: InstitutionCode, **values: object) -> list[Block]:
    return [Facts(_("Membership"), [(_("Member"), link(code.member)), (_("Code"), code), *_listed(values)])]


@identity.EDITING.shown_by
def _editing(*, member: Member, reason: str, **details: str) -> list[Block]:
    rows = [
        [LABELS[name], getattr(member, name) or "–", value or "–"]
        for name, value in details.items()
        if getattr(member, name) != value
    ]
    return [Grid(link(member), ["", _("Now"), _("Afterwards")], rows, _("These are its details now."))]


@identity.CODE_CORRECTION.shown_by
def _code(*, member: Member, code: str, right_code: str, holder: Member, reason: str) -> list[Block]:
    rows: list[list[object]] = [
        [_("Code"), code, right_code],
        [_("Holder"), *(Noted(link(each), each.lei) for each in (member, holder))],
    ]
    intro = _(
        "Its memberships, holdings, obligations and statements go with the code. The new holder will see its past statements and instructions."
    )
    return [Grid(_("Institution code"), ["", _("Recorded"), _("Right")], rows, intro=intro)]
