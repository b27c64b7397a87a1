"""Trying out a deposit, a withdrawal or both, and having the quantity worked out."""

from collections import defaultdict
from decimal import Decimal

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill, plain
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Grid, Message, Query
from backoffice.ui.cells import Action, link, url
from backoffice.ui.forms import Data, chosen
from backoffice.ui.page import show
from collateral.market import security_choices
from contributions.assets import deposits, instructions
from contributions.pages import instructions as instruction_pages
from contributions.pages.lifecycle import membership_of
from contributions.pages.previews import outlook
from contributions.position import positions
from participants.models import Membership
from participants.roster import contribution_now
from rulebook.money import ZERO
from rulebook.valuation import CASH, PLN

_REMEMBERED = 5
_COUNTS = {"out": "less", "into": "more"}
_Sides = dict[str, tuple[str, Decimal]]
"""The asset and quantity that go `out` of the contribution, and `into` it."""


def _tried(request: HttpRequest, pk: int, latest: dict[str, str]) -> Grid | None:
    """This session's earlier tries. Each is worked out afresh when it is opened."""
    key = f"tried-{pk}"
    earlier = [each for each in request.session.get(key, []) if each != latest]
    if latest:
        request.session[key] = [latest, *earlier[:_REMEMBERED]]

    def side(tried: dict[str, str], asset: str, quantity: str) -> str:
        if asset not in tried:
            return "–"
        return fill("{asset}: {quantity}", asset=tried[asset], quantity=Decimal(tried[quantity]))

    rows = [
        [side(each, "out", "less"), side(each, "into", "more"), Action(_("Try again"), url("try-out", pk, **each))]
        for each in earlier
    ]
    return Grid(_("Tried before"), [_("Take out"), _("Put in"), ""], rows) if rows else None


def _changes(sides: _Sides) -> dict[str, Decimal]:
    changes: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for side, (asset, quantity) in sides.items():
        changes[asset] += -quantity if side == "out" else quantity
    return changes


def _sides(membership: Membership, asked: Data) -> tuple[_Sides, list[Block]]:
    """A quantity that is left empty is worked out, given the other side."""
    sides: _Sides = {}
    answers: list[Block] = []
    for side, count in _COUNTS.items():
        if asked[count] is not None and not asked[side]:
            raise Refusal(_("Choose an asset and give its quantity."))
        if asked[count]:
            instructions.check_quantity(asked[side], asked[count])
            sides[side] = asked[side], asked[count]
    if len(open_sides := [side for side, count in _COUNTS.items() if asked[side] and asked[count] is None]) > 1:
        raise Refusal(_("Give one of the two quantities, and the other is worked out."))
    for side in open_sides:
        quantity, answer = outlook.worked_out(membership, asked[side], _changes(sides), outgoing=side == "out")
        answers.append(answer)
        sides |= {side: (asked[side], quantity)} if quantity else {}
    return sides, answers


def page(request: HttpRequest, pk: int) -> HttpResponse:
    membership, title = membership_of(request, pk), _("Try out a change")
    _roster, payer, group = contribution_now(membership)
    if payer.member_id != membership.member_id:  # After a takeover the holdings are another member's.
        gone = Message(_("No run covers this contribution at present, so no call follows."))
        return show(request, Document(title, [gone], trail=[link(membership)]))
    free, securities = positions.of(membership).free, dict(security_choices())
    held = [(asset, securities.get(asset, asset)) for asset in free if asset != PLN]
    form, asked = chosen(
        request,
        out=(forms.ChoiceField(label=_("Take out"), choices=[("", "–"), *held], required=False), ""),
        less=(fields.NumberField(label=_("Quantity out"), units=CASH, required=False), None),
        into=(
            forms.ChoiceField(
                label=_("Put in"),
                choices=[("", "–"), *((each, each) for each in CASH), *securities.items()],
                required=False,
            ),
            "",
        ),
        more=(fields.NumberField(label=_("Quantity in"), units=CASH, required=False), None),
    )
    try:
        sides, answers = _sides(membership, asked) if form.is_valid() else ({}, [])
        result = [*answers, *outlook.effect(membership, _changes(sides))] if form.is_valid() else []
    except Refusal as refusal:
        result, sides = [Message(str(refusal), "bad")], {}
    latest = {
        name: value
        for side, (asset, quantity) in sides.items()
        for name, value in ((side, asset), (_COUNTS[side], plain(quantity)))
    }
    if "into" in sides:
        try:
            deposits.check(membership, *sides["into"], dict([sides["out"]]) if "out" in sides else None)
        except Refusal as refusal:
            result, sides = [Message(str(refusal), "warn"), *result], {}
    actions = instruction_pages.offered(membership, group, free, **sides)
    subtitle = _(
        "Fill in one side or both. Leave a quantity empty to learn how much you need, or can take out without a call. Nothing is sent."
    )
    blocks = [Query(form, _("Show the effect")), *result, _tried(request, pk, latest)]
    return show(request, Document(title, blocks, subtitle, actions, [link(membership)]))
