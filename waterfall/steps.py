"""Every step of a case takes two people. The approver sees just what it will do, and it does only that."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, ClassVar

from django.db import transaction
from django.db.models import Max
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.approvals import Approvable, Describer
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase
from waterfall import drawing, rebuilding
from waterfall.models import Call, Case, Draw, Happening, Part
from waterfall.standing import Standing

Effects = list[list[str]]
"""What, code, member and amount."""


def note(case: Case, text: Phrase, by: User | None) -> None:
    Happening.objects.create(case=case, text=text, user=by)
    audit.record(gettext_noop("Step taken in a default"), case, by=by, step=text)


class Step:
    _describe: ClassVar[Describer]

    def __init__(self, name: str, act: Callable[..., Phrase]) -> None:
        """`act` takes the Standing, `by` and the step's values, and returns the line for the case's story."""
        self.act = act
        self.approval = Approvable(f"default-{name}", self._apply, rehearse=False)
        self.approval.shown_by(lambda **values: Step._describe(**values))

    @staticmethod
    def shown_by(describe: Describer) -> Describer:
        """One page function describes every step."""
        Step._describe = describe
        return describe

    def _do(self, part: Part, by: User, values: dict[str, Any]) -> tuple[Phrase, Effects]:
        if Case.objects.get(pk=part.case_id).closed:
            raise Refusal(_("This case is closed."))
        draw, call = (model.objects.aggregate(last=Max("id", default=0))["last"] for model in (Draw, Call))
        state = Standing(part)
        text = phrase("{fund}: {text}", fund=part.fund, text=self.act(state, by=by, **values))
        drawing.advance(state, by=by)
        rebuilding.check_capital(state)
        note(part.case, text, by)
        made: list[tuple[str, Any, Decimal]] = [
            (each.layer, each.membership, each.amount.amount) for each in part.draws.filter(pk__gt=draw).order_by("id")
        ]
        made += [
            (f"call:{each.obligation.kind}", each.obligation.membership, each.obligation.amount.amount)
            for each in part.calls.filter(pk__gt=call).order_by("id")
        ]
        made += [
            *(("waiting", each.membership, each.untaken.amount) for each in state.waiting_claims()),
            ("remaining", None, state.remaining),
        ]
        return text, [
            [what, who.code if who else "", who.member.name if who else "", f"{amount:.2f}"]
            for what, who, amount in made
        ]

    def rehearse(self, part: Part, *, by: User, **values: Any) -> tuple[Phrase, Effects]:
        with books():
            outcome = self._do(part, by, values)
            transaction.set_rollback(True)
        return outcome

    def _apply(self, *, part: Part, story: str, effects: Effects, by: User, **values: Any) -> Part:
        if self._do(part, by, values)[1] != effects:
            raise Refusal(
                _("The case has moved on, and this step would now do something else. Reject it and ask again.")
            )
        return part

    def request(self, part: Part, *, by: User, **values: Any) -> Request:
        text, effects = self.rehearse(part, by=by, **values)
        return self.approval.request(text, by=by, part=part, story=text, effects=effects, **values)


def pending(case: Case) -> list[Request]:
    waiting = Request.objects.filter(state=Request.State.PENDING, action__startswith="default-").order_by("id")
    own = [["row", "waterfall.Part", part.pk] for part in case.parts.all()] + [["row", "waterfall.Case", case.pk]]
    return [each for each in waiting if (each.payload.get("part") or each.payload.get("case")) in own]
