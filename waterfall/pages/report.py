"""Who bore what."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Document, Facts, Figure, Figures, Grid
from backoffice.ui.cells import Action, Noted, url
from contributions.models import Obligation
from participants.models import Membership
from rulebook.money import ZERO, total
from rulebook.waterfall import LAYERS, basic_resource
from waterfall import exchanges, undoing
from waterfall.models import Case, Part, Sale
from waterfall.outcome import drawn, recovered
from waterfall.pages import wording
from waterfall.places import Places, calls_of
from waterfall.standing import summed


def survivors(part: Part) -> Grid:
    """Under those who have the places today."""
    places = Places(part.fund)
    calls = [calls_of(part, kind) for kind in (Obligation.Kind.REPLACEMENT, Obligation.Kind.ADDITIONAL)]
    unpaid: dict[Membership, Decimal] = defaultdict(lambda: ZERO)
    for each in Obligation.objects.live().filter(pk__in=part.calls.values("obligation")).select_related("membership"):
        unpaid[places.succession.of(each.membership.code)[0]] += each.outstanding.amount
    borne = [
        *(places.drawn(part.draws.filter(layer=layer)) for layer in ("members", "additional")),
        *map(places.called, calls),
        unpaid,
    ]
    columns = [*borne, places.in_run(part, places.basis(part), basic_resource)]
    rows = [
        [Noted(payer.code, payer.member.name), *(pln(column.get(payer, ZERO)) for column in columns)]
        for payer in sorted({payer for column in columns for payer in column}, key=lambda each: each.code)
        if any(borne)
    ]
    sums = [pln(total(column.values())) for column in columns]
    header = [
        _("Member"),
        _("Contribution used"),
        _("Additional used"),
        _("Replacement called"),
        _("Additional called"),
        _("Still unpaid"),
        _("Basic resource"),
    ]
    return Grid(
        fill(_("{fund}: other members"), fund=part.fund),
        header,
        rows,
        _("No other member has borne anything."),
        [_("Total"), *sums],
        intro=fill(_("Shares follow the basic resources in the run of {day}."), day=part.basis.date),
    )


def losses(part: Part, *, with_actions: bool = False) -> Grid:
    rows = [
        [
            each.time,
            Noted(each.get_purpose_display(), each.note),
            each.amount,
            *([undoing.LOSS.offered(each)] if with_actions else []),
        ]
        for each in part.losses.order_by("id")
    ]
    return Grid(
        fill(_("{fund}: uses of the fund"), fund=part.fund),
        [_("Time"), _("Purpose"), _("Amount"), *([""] if with_actions else [])],
        rows,
        _("No loss has been recorded."),
        [_("Total"), "", pln(summed(part.losses.all())), *([""] if with_actions else [])],
    )


def sales(part: Part, *, with_actions: bool = False) -> Grid | None:
    def actions(sale: Sale) -> list[Action]:
        undo = [] if exchanges.undo_obstacle(sale) else [Action(_("Undo"), url("case-sale-undo", sale.pk))]
        return [Action(_("Correct"), url("case-sale-correct", sale.pk)), *undo]

    rows = [
        [
            each.membership.code,
            each.asset,
            each.amount,
            each.cost,
            each.cash,
            *([actions(each)] if with_actions else []),
        ]
        for each in part.sales.filter(undone=False).select_related("membership", "delivery").order_by("id")
    ]
    header = [_("Code"), _("Asset"), _("Quantity"), _("Cost"), _("Fetched"), *([""] if with_actions else [])]
    return Grid(fill(_("{fund}: sales"), fund=part.fund), header, rows) if rows else None


def story(case: Case) -> Grid:
    rows = [[each.time, str(each), each.user] for each in case.happenings.select_related("user").order_by("id")]
    return Grid(_("What has happened"), [_("Time"), _("Step"), _("Approved by")], rows)


def totals(case: Case) -> Figures:
    sums = [drawn(part) for part in case.parts.all()]

    def borne(*layers: str) -> Any:
        return pln(total(each[layer] for each in sums for layer in layers))

    loss = pln(total(summed(part.losses.all()) for part in case.parts.all()))
    left = loss - borne(*LAYERS)
    return Figures(
        [
            Figure(
                _("Loss"), loss, fill(_("{amount} still to cover"), amount=left) if left else "", "bad" if left else ""
            ),
            Figure(_("Borne by the defaulter"), borne("defaulter")),
            Figure(_("Borne by other members"), borne("members", "additional")),
            Figure(_("Borne by KDPW_CCP"), borne("dedicated_1", "dedicated_2", "own_capital", "uncovered")),
        ]
    )


def document(case: Case, more: Sequence[Block | None] = ()) -> Document:
    facts = [
        (_("Defaulter"), Noted(case.member.name, case.member.lei)),
        (_("Reason"), case.reason),
        (_("Opened"), case.opened),
        (_("Closed"), _("Declared in error") if case.undone else case.closed or _("Still open")),
        (_("Recovered so far"), pln(recovered(case))),
    ]
    blocks: list[Block | None] = [totals(case), Facts(_("Case"), facts)]
    for part in case.parts.all():
        layers = [(wording.LAYERS[layer], pln(amount)) for layer, amount in drawn(part).items()]
        blocks += [
            losses(part),
            Facts(
                fill(_("{fund}: layers"), fund=part.fund), layers, result=(_("Total"), pln(total(drawn(part).values())))
            ),
            sales(part),
            survivors(part),
        ]
    return Document(
        _("Report on a default"),
        [*blocks, *more, story(case)],
        fill("{member} · {day}", member=case.member, day=case.day),
    )
