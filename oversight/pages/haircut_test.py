"""The haircut test: a month's stored report, or the same test on any other day."""

from collections.abc import Iterator, Sequence
from datetime import date

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import Percent, counted, fill
from backoffice.ui import exports, fields, pdf
from backoffice.ui.blocks import Block, Document, Grid, Message, Prose, Query
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.charts import Lines, Series
from backoffice.ui.forms import ask, chosen, form_of
from backoffice.ui.page import show
from collateral.pages.register import asset_link
from oversight import haircut_tests
from oversight.haircut_tests import Result
from oversight.models import HaircutTest
from rulebook import haircuts
from rulebook.money import rounded


def tasks() -> Iterator[Message]:
    for test in HaircutTest.objects.filter(exceptions__gt=0, reviewed_by=None).defer("results"):
        text = counted(
            "The haircut test of {day} found {count} exception.",
            "The haircut test of {day} found {count} exceptions.",
            day=test.day,
            count=test.exceptions,
        )
        yield Message(text, "bad", action=Action(_("Open"), test.get_absolute_url()))


def _chart(result: Result) -> Lines:
    return Lines(
        f"{result.isin} {result.name}",
        [
            Series(_("Haircut"), [(each.day, each.haircut_percent) for each in result.observed], "step"),
            Series(
                _("Fall over the next two clearing days"),
                [(each.day, rounded(each.fall_percent)) for each in result.observed],
            ),
        ],
        unit="%",
        breaches=[(each.day, rounded(each.fall_percent)) for each in result.exceptions],
        breach_label=_("Exception"),
    )


def _report(results: Sequence[Result], day: date, isin: str) -> Iterator[Block]:
    if not results:
        yield Message(_("No bond has both prices and a haircut in this period."))
        return
    failed = [each for each in results if not haircuts.is_enough(each.observed)]
    level = Percent(haircuts.CONFIDENCE_PERCENT)
    if failed:
        message = counted(
            "The haircut of {count} bond covered less than {level} of days.",
            "The haircuts of {count} bonds covered less than {level} of days.",
            count=len(failed),
            level=level,
        )
        yield Message(message, "bad")
    else:
        yield Message(fill(_("Every haircut covered at least {level} of days."), level=level), "good")
    yield _chart(next((each for each in results if each.isin == isin), results[0]))
    rows = [
        [
            Noted(Link(each.isin, url("haircut-test", day=day, isin=each.isin)), each.name),
            len(each.observed),
            Badge(len(each.exceptions), "bad") if each.exceptions else 0,
            Percent(each.covered_percent),
            Noted(Percent(rounded(each.closest.fall_percent)), each.closest.day),
            Percent(each.closest.haircut_percent),
        ]
        for each in results
    ]
    header = [
        _("Instrument"),
        _("Days tested"),
        _("Exceptions"),
        _("Days covered"),
        _("Closest fall"),
        _("Haircut on that day"),
    ]
    intro = _(
        "An exception is a day, among the last 250, after which the price fell in two clearing days by more than the haircut."
    )
    yield Grid(_("Each bond"), header, rows, intro=intro, source="RTS 41, 59(10)")
    exceptions = [
        [
            asset_link(result.isin),
            each.day,
            *map(Percent, (each.price, each.later_price, rounded(each.fall_percent), each.haircut_percent)),
        ]
        for result in results
        for each in result.exceptions
    ]
    if exceptions:
        yield Grid(
            _("Exceptions"),
            [_("Instrument"), _("Day"), _("Price"), _("Two days later"), _("Fall"), _("Haircut")],
            exceptions,
        )


def page(request: HttpRequest) -> HttpResponse:
    months = list(HaircutTest.objects.defer("results").select_related("reviewed_by").order_by("-day")[:24])
    form, asked = chosen(
        request, day=(fields.DateField(label=_("Through the day")), months[0].day if months else clock.today())
    )
    day = asked["day"]
    stored = HaircutTest.objects.filter(day=day).first()
    results = haircut_tests.RESULTS.validate_python(stored.results) if stored else haircut_tests.work_out(day)
    report = list(_report(results, day, request.GET.get("isin", "")))
    if stored and stored.reviewed_by:
        report.append(Prose(fill(_("Conclusion of {name}"), name=stored.reviewed_by.name), stored.conclusion))
    title = fill(_("Haircut test of {day}"), day=day)
    subtitle = (
        fill(_("The monthly test, as made on {time}."), time=stored.created)
        if stored
        else _("Worked out now, and not stored.")
    )
    if request.GET.get("file") == "pdf":
        return exports.download(pdf.render(Document(title, report, subtitle), title), f"haircut-test-{day}.pdf")
    rows = [[link(each, each.day), each.exceptions, each.reviewed_by and each.reviewed_by.name] for each in months]
    earlier = Grid(
        _("Monthly tests"),
        [_("Day"), _("Exceptions"), _("Reviewed by")],
        rows,
        _("The first is made after a month-end."),
    )
    actions = [Action("PDF", url("haircut-test", day=day, file="pdf"))]
    if stored:
        actions.append(
            Action(
                _("Record a conclusion"),
                url("haircut-test-review", stored.pk),
                bool(stored.exceptions and not stored.reviewed_by),
            )
        )
    return show(request, Document(title, [*report, Query(form, _("Show")), earlier], subtitle, actions))


def review(request: HttpRequest, pk: int) -> HttpResponse:
    test = get_object_or_404(HaircutTest, pk=pk)
    return ask(
        request,
        _("Record a conclusion"),
        form_of(
            conclusion=fields.long_text(
                _("Conclusion"), initial=test.conclusion, help_text=_("What was found, and what is done about it.")
            )
        ),
        lambda data: haircut_tests.review(test, by=user_of(request), **data),
        button=_("Save"),
        back=test.get_absolute_url(),
        subtitle=str(test),
    )
