"""The next ten days: each fund's for staff, and a member's own."""

from collections import Counter
from collections.abc import Iterator

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.phrases import say
from backoffice.ui.blocks import Block, Document, Grid, Heading, Message, Query
from backoffice.ui.cells import Badge, Flow, Noted, Stack
from backoffice.ui.charts import Lines, Series
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from funds.models import Fund
from oversight import ahead
from participants import scope
from participants.models import Member

_REASONS_SHOWN = 3


def _of_fund(fund: Fund) -> Iterator[Block]:
    found = ahead.of(fund)
    if not found.days:
        return
    yield Heading(fund.title)
    if found.stopped:
        yield Message(fill(_("The forecast stops after {day}."), day=found.days[-1].day), "warn", [say(found.stopped)])
    sizes, headroom = [(day.day, day.size) for day in found.days], [(day.day, day.headroom) for day in found.days]
    yield Lines(_("Fund size"), [Series(_("Fund size"), sizes, "step")], from_zero=False, half=True)
    short = [(day, room) for day, room in headroom if room < 0]
    yield Lines(
        _("Headroom"),
        [Series(_("Headroom"), headroom, "step")],
        half=True,
        breaches=short,
        breach_label=_("Not covered"),
    )
    rows = [
        [day.day, *map(pln, (day.size, day.summed(1), day.summed(-1), day.headroom)), main_reasons(day)]
        for day in found.days[1:]
    ]
    yield Grid("", [_("Run"), _("Fund size"), _("Calls"), _("Refunds"), _("Headroom"), _("Why")], rows)


def main_reasons(day: ahead.Day, most: int = _REASONS_SHOWN) -> Stack:
    """Those behind the most money."""
    weights = Counter[str]()
    for step in day.steps:
        weights.update({say(reason): int(abs(step.adjustment)) for reason in step.reasons})
    return Stack([reason for reason, _weight in weights.most_common(most)])


def _of_member(fund: Fund, member: Member) -> Iterator[Block]:
    """The cause of a stop may be another member's asset, so it is not given."""
    found = ahead.of(fund)
    for code in dict.fromkeys(step.code for day in found.days for step in day.steps if step.member == member.lei):
        own = [(day, step) for day in found.days for step in day.steps if step.code == code]
        yield Heading(f"{fund.title} · {code}")
        if found.stopped:
            yield Message(fill(_("The forecast stops after {day}."), day=found.days[-1].day), "warn")
        for day, step in ((day, step) for day, step in own if step.large):
            text = _("Prepare for a call of about {amount}, due on {day}.")
            yield Message(fill(text, amount=pln(step.adjustment), day=day.due), "warn", list(map(say, step.reasons)))
        series = [
            Series(_("Required"), [(day.day, step.required) for day, step in own], "step"),
            Series(_("Paid in"), [(day.day, step.paid_in) for day, step in own], "limit"),
        ]
        yield Lines(_("Required against paid in"), series, from_zero=False)
        rows = [
            [
                Noted(day.day, Badge(_("Published")) if day is found.days[0] else ""),
                pln(step.required),
                pln(step.paid_in),
                Flow(pln(step.adjustment)),
                day.due if step.adjustment else None,
                Stack(list(map(say, step.reasons))),
            ]
            for day, step in own
        ]
        yield Grid("", [_("Run"), _("Required"), _("Paid in"), _("Adjustment"), _("Due"), _("Why")], rows)


def whose(request: HttpRequest) -> tuple[Member | None, list[Block]]:
    """A member's user sees its own. Staff choose one, with the form that is returned."""
    if scope.is_member(request):
        return scope.member_of(user_of(request)), []
    field = forms.ModelChoiceField(Member.objects.all(), label=_("Member"), required=False)
    form, asked = chosen(request, member=(field, None))
    return asked["member"], [Query(form, _("Show"))]


def page(request: HttpRequest) -> HttpResponse:
    member, choice = whose(request)
    funds = Fund.objects.filter(memberships__member=member).distinct() if member else Fund.objects.all()
    blocks = [block for fund in funds for block in (_of_member(fund, member) if member else _of_fund(fund))]
    subtitle = _(
        "If nothing new happens: stress results and prices stay as they are, everything already dated takes effect, and every call and refund is paid on time."
    )
    empty = [Message(_("There is no run to forecast from yet."))]
    return show(request, Document(_("The next ten days"), [*choice, *(blocks or empty)], subtitle))
