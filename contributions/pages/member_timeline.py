"""What has happened between KDPW_CCP and a member, the latest first."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time

from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.ui.blocks import Block
from backoffice.ui.cells import Action, Badge, Link, link, url
from collateral.pages.register import asset_link
from contributions.models import Instruction, Obligation, Settlement
from contributions.pages.instructions import direction
from contributions.payments.chasing import REMINDER_KEY
from participants.models import Member, StaffNote
from participants.pages.notices import text as notice_text
from rulebook.calendar import at
from rulebook.valuation import CASH

_SHOWN = 10
_MOST = 200
_TONES = {StaffNote.About.REMINDER.value: "warn", StaffNote.About.ESCALATION.value: "bad"}


@dataclass
class _Happening:
    time: date
    what: object
    details: Sequence[object] = ()
    text: object = ""
    who: str = ""
    tone: str = ""
    way_back: Action | None = None
    recorded: datetime | None = None

    @property
    def order(self) -> datetime:
        """One that has only a day stands where it was recorded, within that day."""
        if isinstance(self.time, datetime):
            return self.time
        return min(self.recorded or at(self.time), at(self.time, time.max))


@dataclass
class Happenings(Block):
    title: str
    events: Sequence[_Happening]
    empty: str = ""
    intro: str = ""
    actions: Sequence[Action] = ()
    half: bool = False
    anchor: str = ""


def _noted(notes: Iterable[StaffNote]) -> Iterator[_Happening]:
    for each in notes:
        references = [Link(reference, url("obligations", q=reference)) for reference in each.references]
        withdrawn = hasattr(each, "withdrawal")
        yield _Happening(
            each.created,
            each.get_about_display(),
            [*references, *([Badge(_("Withdrawn"))] if withdrawn else [])],
            each.text,
            each.author.name,
            "" if withdrawn else _TONES.get(each.about, ""),
            None
            if withdrawn or each.withdraws_id
            else Action(_("Withdraw as a mistake"), url("note-withdraw", each.pk)),
        )


def _money(member: Member, most: int) -> Iterator[_Happening]:
    paid = Settlement.objects.filter(obligation__membership__member=member).select_related("entry", "obligation")
    for each in paid.order_by("-id")[:most]:
        what = _("Payment received") if each.amount.amount > 0 else _("Payment made")
        undone = each.amount.amount * each.obligation.amount.amount < 0
        details = [abs(each.amount), link(each.obligation)]
        yield _Happening(
            each.entry.happened,
            _("Payment taken back") if undone else what,
            details,
            tone="" if undone else "good",
            recorded=each.entry.recorded,
        )
    issued = Obligation.objects.filter(membership__member=member).select_related("membership__fund")
    for owed in issued.order_by("-id")[:most]:
        what = fill("{kind}, {membership}", kind=owed.get_kind_display(), membership=owed.membership)
        yield _Happening(owed.issued, what, [abs(owed.amount), link(owed)])


def _instructed(member: Member, most: int) -> Iterator[_Happening]:
    for each in Instruction.objects.filter(membership__member=member).order_by("-id")[:most]:
        asset = [] if each.asset in CASH else [asset_link(each.asset)]
        yield _Happening(each.received, direction(each), [each.amount, *asset, link(each)])


def timeline(member: Member, *, internal: bool, longer: bool) -> Happenings:
    """With `internal`, it includes what only staff may read."""
    shown = _MOST if longer else _SHOWN
    most, told = shown + 1, member.notices.order_by("-id")
    events = (
        list(_noted(member.staff_notes.select_related("author", "withdrawal").order_by("-id")[:most]))
        if internal
        else []
    )
    events += [
        _Happening(each.created, _("Notice"), text=notice_text(each))
        for each in (told.exclude(key__startswith=REMINDER_KEY) if internal else told)[:most]
    ]
    events += [*_money(member, most), *_instructed(member, most)]
    events.sort(key=lambda each: each.order, reverse=True)
    more = Action(_("Show earlier"), url("member", member.pk, earlier=1) + "#timeline")
    return Happenings(
        _("Timeline"),
        events[:shown],
        _("Nothing has happened yet."),
        actions=[more] if len(events) > shown and not longer else [],
        half=internal,
        anchor="timeline",
    )


def staff_notes(member: Member, *, longer: bool) -> Happenings:
    """They stay in view when daily payments have pushed them off the timeline."""
    shown = _MOST if longer else _SHOWN
    notes = list(
        member.staff_notes.exclude(text="").select_related("author", "withdrawal").order_by("-id")[: shown + 1]
    )
    more = [Action(_("Show earlier"), url("member", member.pk, earlier=1) + "#notes")]
    return Happenings(
        _("Staff notes"),
        list(_noted(notes[:shown])),
        _("No notes yet."),
        _("The member never sees these."),
        [*(more if len(notes) > shown and not longer else []), Action(_("Add a note"), url("member-note", member.pk))],
        half=True,
        anchor="notes",
    )


def chased(obligation: Obligation) -> Happenings | None:
    notes = StaffNote.objects.filter(
        member=obligation.membership.member_id, references__contains=[obligation.reference]
    )
    events = list(_noted(notes.select_related("author", "withdrawal").order_by("-id")))
    return Happenings(_("Reminders and notes"), events) if events else None
