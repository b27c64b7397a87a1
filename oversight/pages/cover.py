"""The two-largest test: one day's scenarios, the headroom over time, and the draft that would cure a shortfall."""

from collections.abc import Iterator, Mapping, Sequence

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import Percent, fill, pln
from backoffice.phrases import say
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Facts, Figure, Figures, Grid, Message, Query
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.charts import Lines, Series
from backoffice.ui.forms import ask, chosen, form_of
from backoffice.ui.page import show
from contributions.models import Run
from funds import lookup
from funds.models import Fund
from oversight import cover
from participants.models import Member
from rulebook import cover as rules
from rulebook.books import LAW
from rulebook.parameters import Terms
from waterfall.preview import run_of

CHART_DAYS = 260
TONES = {rules.SHORT: "bad", rules.WARNING: "warn", rules.ENOUGH: "good"}


def member_names() -> dict[str, str]:
    return dict(Member.objects.values_list("lei", "name"))


def named(group: rules.Group, names: Mapping[str, str]) -> str:
    return group.name or names.get(group.members[0], group.members[0])


def level_name(level: str) -> str:
    return {rules.SHORT: _("Not covered"), rules.WARNING: _("Early warning"), rules.ENOUGH: _("Covered")}[level]


def tasks() -> Iterator[Message]:
    for fund, tested, terms, text in cover.alarms(Fund.objects.all()):
        yield Message(
            say(text), TONES[tested.verdict.level(terms)], action=Action(_("Open"), url("cover", fund=fund.code))
        )


def alarm(fund: Fund, tested: cover.Tested, terms: Terms) -> Message | None:
    if (text := cover.alarm(fund, tested, terms)) is None:
        return None
    cure = cover.cure(tested, terms)
    action = Action(_("Draft it"), url("cover-cure", fund.code)) if cure else None
    if cure and (draft := cover.undecided(fund, cure)):
        action = Action(fill(_("Resolution {number}"), number=draft.number), draft.get_absolute_url())
    return Message(f"{say(text)} {say(cover.advice(cure))}", TONES[tested.verdict.level(terms)], action=action)


def chart(title: object, days: Sequence[cover.Tested], *more: Series, half: bool = False) -> Lines:
    points = [(tested.day, tested.verdict.worst.headroom) for tested in days]
    short = [(day, room) for day, room in points if room < 0]
    return Lines(
        title, [Series(_("Headroom"), points), *more], half=half, breaches=short, breach_label=_("Not covered")
    )


def to_exhaust(count: int | None) -> object:
    return _("Not even all") if count is None else count


def _day(run: Run, verdict: rules.Verdict, terms: Terms) -> Iterator[Block]:
    worst, level, names = verdict.worst, verdict.level(terms), member_names()
    yield Figures(
        [
            Figure(_("Headroom"), pln(worst.headroom), level_name(level), TONES[level]),
            Figure(_("Prefunded resources"), pln(worst.resources)),
            Figure(_("Two largest groups"), pln(worst.need), worst.name),
            Figure(_("Defaults that exhaust it"), to_exhaust(verdict.defaults_to_exhaust), _("The reverse test")),
        ]
    )
    rows = []
    for scenario in sorted(cover.scenarios(run), key=lambda scenario: scenario.headroom):
        first, second, *_none = (*(named(group, names) for group in scenario.groups), "", "")
        headroom = Badge(pln(scenario.headroom), "bad") if scenario.headroom < 0 else pln(scenario.headroom)
        amounts = [Noted(pln(scenario.largest), first), Noted(pln(scenario.second), second), headroom]
        rows.append([scenario.name or "–", *amounts, scenario.defaults_to_exhaust])
    header = [_("Scenario"), _("Largest group"), _("Second group"), _("Headroom"), _("Defaults that exhaust it")]
    yield Grid(_("Each scenario, the worst first"), header, rows, source=LAW["cover"])
    own = rules.dedicated(cover.terms_of(run))
    parts = [
        (
            Noted(_("Members' contributions"), _("The lesser of required and paid in")),
            link(run, pln(worst.resources - own)),
        ),
        (Noted(_("Dedicated resources, both layers"), _("Less what defaults have spent")), pln(own)),
    ]
    yield Facts(_("Prefunded resources"), parts, result=(_("Total"), pln(worst.resources)), half=True)
    levels = zip((_("Two largest groups"), _("One group")), map(Percent, rules.warning_levels(terms)), strict=True)
    intro = _("As a share of the resources. The Board can change both by resolution.")
    yield Facts(_("Early warning from"), list(levels), intro, half=True)


def page(request: HttpRequest) -> HttpResponse:
    funds = lookup.funds_by_code()
    fund = funds.get(request.GET.get("fund", "")) or next(iter(funds.values()))
    days = cover.history(fund, most=CHART_DAYS)
    form, asked = chosen(
        request,
        fund=(forms.CharField(widget=forms.HiddenInput), fund.code),
        day=(fields.DateField(label=_("Day")), days[-1].day if days else clock.today()),
    )
    blocks: list[Block | None] = [Query(form, _("Show"))]
    try:
        run = run_of(fund, asked["day"])
    except Refusal as refusal:
        blocks.append(Message(str(refusal), "warn"))
    else:
        [tested], terms = cover.history(fund, run.date, run.date), lookup.timeline(fund).terms(run.date)
        figures, *rest = _day(run, tested.verdict, terms)
        warning = alarm(fund, tested, terms) if tested == days[-1] else None
        blocks = [warning, figures, *blocks, chart(_("Headroom over time"), days), *rest]
    tabs = [Action(code, url("cover", fund=code), other == fund) for code, other in funds.items()]
    subtitle = fill(
        _("{fund}. Prefunded resources must cover the two largest members, with their affiliates, in every scenario."),
        fund=fund.title,
    )
    return show(request, Document(_("Cover"), blocks, subtitle, [*tabs, Action(_("Groups"), url("groups"))]))


def cure(request: HttpRequest, code: str) -> HttpResponse:
    fund, back = get_object_or_404(Fund, code=code), url("cover", fund=code)
    title = fill(_("Restoring the cover of {fund}"), fund=code)
    tested = cover.latest(fund)
    terms = lookup.timeline(fund).terms(tested.day if tested else clock.today())
    if not (tested and (text := cover.alarm(fund, tested, terms)) and (found := cover.cure(tested, terms))):
        blocks = [Message(_("The latest run calls for no resolution."), "good")]
        return show(request, Document(title, blocks, trail=[Link(_("Cover"), back)]))
    return ask(
        request,
        title,
        form_of(number=fields.TextField(label=_("Number"), max_length=40), title=fields.TextField(label=_("Title"))),
        lambda data: cover.draft_cure(fund, tested, found, by=user_of(request), **data),
        button=_("Save the draft"),
        back=back,
        subtitle=_("This makes a draft. Nothing changes until another member of the Board adopts it."),
        above=[Message(say(text), "warn", [say(cover.advice(found))])],
        initial={"title": title},
    )
