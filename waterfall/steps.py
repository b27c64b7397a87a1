"""Every step of a case takes two people. The approver sees just what it will do, and it does only that."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import deepcopy
from decimal import Decimal
from itertools import chain
from typing import Any, ClassVar

from django.db import transaction
from django.db.models import Max
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.approvals import Approvable, Describer, WayBack, concerning
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase, say
from participants.models import Membership
from waterfall import drawing
from waterfall.models import Call, Case, Declaration, Draw, Happening, Loss, Offer, Part, Transfer
from waterfall.standing import Standing

Effects = list[list[str]]
"""What, code, member and amount; then the case and fund, if it is not the step's own."""


def note(case: Case, text: Phrase, by: User | None) -> None:
    Happening.objects.create(case=case, text=text, user=by)
    audit.record(gettext_noop("Step taken in a default"), case, by=by, step=text)


def ended(part: Part) -> str:
    """Why no step can be taken in it, or ""."""
    if part.undone:
        return _("This default was declared in error, and has been undone.")
    return _("This case is closed. Reopen it first.") if part.case.closed else ""


def _marks() -> tuple[int, int]:
    draw, call = (model.objects.aggregate(last=Max("id", default=0))["last"] for model in (Draw, Call))
    return draw, call


def _effects_in(part: Part, draw: int, call: int) -> list[tuple[str, Membership | None, Decimal]]:
    drawn: dict[tuple[str, Membership | None], Decimal] = defaultdict(Decimal)
    for each in part.draws.filter(pk__gt=draw).select_related("membership__member").order_by("id"):
        drawn[each.layer, each.membership] += each.amount.amount
    calls = [
        each.obligation
        for each in part.calls.filter(pk__gt=call).select_related("obligation__membership__member").order_by("id")
    ]
    return [
        *((layer, who, amount) for (layer, who), amount in drawn.items() if amount),
        *((f"call:{each.kind}", each.membership, each.amount.amount) for each in calls),
    ]


def _effects(own: Standing, draw: int, call: int, *, whole_case: bool) -> Effects:
    """A step can move another fund's or case's burden too, since they share the layers."""
    rows = []
    for part in Part.objects.filter(case__closed=None).select_related("case__member", "fund"):
        made = _effects_in(part, draw, call)
        if made or part == own.part or (whole_case and part.case_id == own.part.case_id):
            state = Standing(part, own.roster if part.fund == own.fund else None)
            made += [
                *(("waiting", each.membership, each.untaken.amount) for each in state.waiting_claims()),
                ("remaining", None, state.remaining),
            ]
        where = [] if part == own.part and not whole_case else [f"{part.fund.code}, {part.case.member.name}"]
        rows += [
            [what, who.code if who else "", who.member.name if who else "", f"{amount:.2f}", *where]
            for what, who, amount in made
        ]
    return rows


class Step:
    _describe: ClassVar[Describer]

    def __init__(
        self,
        name: str,
        act: Callable[..., Phrase],
        whole_case: bool = False,
        title: str = "",
        *,
        way_back: WayBack | None = None,
        doubts: Callable[..., Iterable[Phrase]] = lambda state, **values: (),
        outlives: bool = False,
    ) -> None:
        """`act` takes the Standing, `by` and the step's values, and returns the line for the case's story.

        That line also names the request, unless it is long and the step has a `title`. `doubts` takes the Standing
        and the values. A step that `outlives` can still be taken in a default that has been undone.
        """
        self.act, self._whole_case, self._title = act, whole_case, title
        self._doubts, self._outlives = doubts, outlives
        self.approval = Approvable(
            f"default-{name}", self._apply, rehearse=False, way_back=way_back, doubts=self.doubts, foreseen=False
        )
        self.approval.shown_by(lambda **values: Step._describe(**values))

    @staticmethod
    def shown_by(describe: Describer) -> Describer:
        """One page function describes every step."""
        Step._describe = describe
        return describe

    def doubts(self, part: Part, **values: Any) -> list[Phrase]:
        return list(self._doubts(Standing(part), **values))

    def take(self, part: Part, *, by: User | None, **values: Any) -> tuple[Phrase, Effects]:
        """For a caller that has its own second person."""
        part = Part._base_manager.get(pk=part.pk)
        if (cause := ended(part)) and not (part.undone and self._outlives):
            raise Refusal(cause)
        marks = _marks()
        state = Standing(part)
        with drawing.following(part.fund, by=by):
            text = self.act(state, by=by, **values)
        text = text if self._whole_case else phrase("{fund}: {text}", fund=part.fund, text=text)
        note(part.case, text, by)
        return text, _effects(state, *marks, whole_case=self._whole_case)

    def rehearse(self, part: Part, *, by: User, **values: Any) -> tuple[Phrase, Effects]:
        """On copies, since a rollback does not restore the objects that the step changed."""
        with books():
            outcome = self.take(part, by=by, **deepcopy(values))
            transaction.set_rollback(True)
        return outcome

    def _apply(self, *, part: Part, story: str, effects: Effects, by: User, **values: Any) -> Part:
        text, made = self.take(part, by=by, **values)
        if (say(text), made) != (story, effects):
            raise Refusal(
                _("The case has moved on, and this step would now do something else. Reject it and ask again.")
            )
        return part

    def request(self, part: Part, *, by: User, reason: str = "", **values: Any) -> Request:
        text, effects = self.rehearse(part, by=by, **values)
        title = phrase("{fund}: {text}", fund=part.fund, text=phrase(self._title)) if self._title else text
        return self.approval.request(title, by=by, why=reason, part=part, story=text, effects=effects, **values)


def pending(case: Case) -> list[Request]:
    parts = Part._base_manager.filter(case=case)
    rows = [model._base_manager.filter(part__in=parts) for model in (Loss, Offer, Transfer)]
    return concerning(case, *parts, *chain(*rows), *Declaration.objects.filter(offer__part__in=parts))
