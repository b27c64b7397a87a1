"""Who bore what."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Document, Facts, Figure, Figures, Grid
from backoffice.ui.cells import Noted
from contributions.models import Obligation
from participants.models import Membership
from rulebook.money import ZERO, total
from rulebook.waterfall import LAYERS
from waterfall.models import Case, Part
from waterfall.outcome import drawn, recovered
from waterfall.pages import wording
from waterfall.standing import summed


def survivors(part: Part) -> Grid:
    columns: dict[int, dict[str, Decimal]] = defaultdict(lambda: defaultdict(lambda: ZERO))
    for membership, layer, amount in part.draws.filter(layer__in=("members", "additional")).values_list(
        "membership", "layer", "amount"
    ):
        columns[membership][layer] += amount
    for each in Obligation.objects.filter(pk__in=part.calls.values("obligation")):
        columns[each.membership_id][f"called {each.kind}"] += each.amount.amount
        columns[each.membership_id]["unpaid"] += each.outstanding.amount
    names = ("members", "additional", "called replacement", "called additional", "unpaid")
    rows = [
        [Noted(each.code, each.member.name), *(pln(columns[each.pk][name]) for name in names)]
        for each in Membership.objects.filter(pk__in=columns).select_related("member")
    ]
    sums = [pln(total(own[name] for own in columns.values())) for name in names]
    header = [
        _("Member"),
        _("Contribution used"),
        _("Additional used"),
        _("Replacement called"),
        _("Additional called"),
        _("Still unpaid"),
    ]
    return Grid(
        fill(_("{fund}: other members"), fund=part.fund),
        header,
        rows,
        _("No other member has borne anything."),
        [_("Total"), *sums],
    )


def losses(part: Part) -> Grid:
    rows = [
        [each.time, Noted(each.get_purpose_display(), each.note), each.amount] for each in part.losses.order_by("id")
    ]
    return Grid(
        fill(_("{fund}: uses of the fund"), fund=part.fund),
        [_("Time"), _("Purpose"), _("Amount")],
        rows,
        _("No loss has been recorded."),
        [_("Total"), "", pln(summed(part.losses.all()))],
    )


def sales(part: Part) -> Grid | None:
    rows = [
        [each.membership.code, each.asset, each.amount, each.cost, each.cash]
        for each in part.sales.select_related("membership").order_by("id")
    ]
    return (
        Grid(
            fill(_("{fund}: sales"), fund=part.fund),
            [_("Code"), _("Asset"), _("Quantity"), _("Cost"), _("Fetched")],
            rows,
        )
        if rows
        else None
    )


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


def document(case: Case) -> Document:
    facts = [
        (_("Defaulter"), Noted(case.member.name, case.member.lei)),
        (_("Reason"), case.reason),
        (_("Opened"), case.opened),
        (_("Closed"), case.closed or _("Still open")),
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
        _("Report on a default"), [*blocks, story(case)], fill("{member} · {day}", member=case.member, day=case.day)
    )
