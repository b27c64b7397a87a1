"""A fund's next run: what it waits for, a preview, and "run now"."""

from datetime import date
from typing import Any

from django.db.models import Max
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext as _

from backoffice import clock, jobs
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import kinds
from backoffice.pages.approvals import awaiting, propose
from backoffice.phrases import Phrase, say
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Message, Query, Step, Steps
from backoffice.ui.cells import Action, Badge, link, url
from backoffice.ui.forms import Data, ask, chosen, form_of
from backoffice.ui.page import show
from collateral.jumps import jumps_in
from contributions.models import Flag, Run, StressDay
from contributions.pages.previews.runs import assumptions, drafted
from contributions.runs import first, flags, publish, schedule
from contributions.runs.gather import Gathered, gather
from contributions.runs.readiness import Readiness
from funds.models import Fund

MARKET_KINDS = ("prices", "haircuts", "fx", "index-ratios", "coupons")
LISTED = 3


def input_steps(gathered: Gathered) -> list[Step]:
    confirmed = schedule.older_prices_confirmed(gathered.roster.fund, gathered.inputs.day)
    return readiness_steps(gathered.readiness, confirmed=confirmed)


def readiness_steps(ready: Readiness, *, confirmed: bool) -> list[Step]:
    """One step for the stress results, and one for each kind of market data that is not in."""
    gaps, day = ready.gaps, ready.day
    waiting = "problem" if clock.now() >= ready.cutoff else "later"

    def step(kind: str) -> Step:
        label, reasons = kinds.named(kind).label, gaps.missing.get(kind, []) + gaps.older.get(kind, [])
        if not reasons or (confirmed and kind not in gaps.missing):
            return Step(label, "done", _("Older figures confirmed") if reasons else _("In"))
        detail = " ".join(say(each) for each in reasons[:LISTED]) + (" …" if len(reasons) > LISTED else "")
        if waiting == "later" and (kind not in gaps.missing or (kind == "stress" and gaps.absent_days == [day])):
            detail = _("Not in yet")
        return Step(label, waiting, detail, Action(_("Upload"), url("upload", kind=kind)))

    market = [step(kind) for kind in MARKET_KINDS if kind in gaps.missing or kind in gaps.older]
    steps = [step("stress"), *(market or [Step(_("Prices, haircuts and EUR rate"), "done", _("In"))])]
    fund = ready.roster.fund
    known = list(flags.of_day(fund, day))
    unusual = [say(each.text) for each in known if each.state == Flag.State.HOLDING]
    confirmed_texts = [str(each) for each in known if each.state == Flag.State.CONFIRMED]
    unusual += (
        each
        for each in jumps_in(ready.market, day, ready.roster.timeline.calendar.shift(day, -1))
        if each not in confirmed_texts
    )
    if unusual:
        action = Action(_("Open"), url("run-next", fund.code))
        steps.append(
            Step(_("Check an unusual jump"), "problem", " ".join(list(dict.fromkeys(unusual))[:LISTED]), action)
        )
    return steps


def _day(request: HttpRequest, state: schedule.Due) -> tuple[date, Query | None]:
    """The day that is due. For a first run the operator chooses it."""
    if state.day:
        return state.day, None
    latest = StressDay.objects.filter(fund=state.roster.fund, date__lte=clock.today()).aggregate(day=Max("date"))["day"]
    default = latest or state.roster.timeline.calendar.on_or_before(clock.today())
    form, asked = chosen(request, day=(fields.DateField(label=_("Day of the first run")), default))
    return asked["day"], Query(form, _("Preview"))


def page(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    state = schedule.due(fund)
    day, query = _day(request, state)
    blocks: list[Block | None] = [query]
    actions, post = [], None
    try:
        publish.check_day(state.roster, day)
    except Refusal as refusal:
        blocks.append(Message(str(refusal), "warn"))
    else:
        gathered = gather(state.roster, day)
        gaps, passed = gathered.gaps, clock.now() >= gathered.cutoff
        cutoff = Step(_("Securities cut-off"), "done" if passed else "later", gathered.cutoff)
        blocks.append(Steps(_("What the run needs"), [*input_steps(gathered), cutoff]))
        if not gaps.missing:
            draft = publish.work_out(gathered)
            unusual = flags.unconfirmed(draft)
            if unusual:
                text = _("These figures hold the run until {time}. Confirm them, or mend the file that they came from.")
                blocks.insert(0, Message(fill(text, time=flags.PUBLISHED_REGARDLESS), "bad", list(map(say, unusual))))
            blocks += [*([] if state.last else assumptions(draft)), *drafted(draft)]
            if waiting := awaiting(first.APPROVAL.pending(fund.pk)):
                blocks[:0] = waiting
            elif gaps.older and not schedule.older_prices_confirmed(fund, day):
                actions.append(Action(_("Use the older prices"), url("run-older-prices", code, day=day)))
            elif unusual and state.last:
                actions.append(Action(_("Confirm the figures"), url("run-flags", code, day=day)))
            elif passed:
                post = {
                    "url": url("run-now", code, day=day),
                    "label": _("Run now") if state.last else _("Send for approval"),
                }
    subtitle = _("After the first run, the scheduler runs each clearing day as soon as it has all that it needs.")
    title = fill(_("{fund}: next run, {day}"), fund=code, day=day)
    document = Document(title, blocks, subtitle, actions, [link(fund, fund.title)], Badge(_("Not published"), "warn"))
    return show(request, document, post=post)


def _asked_day(request: HttpRequest, fund: Fund) -> date:
    return chosen(request, day=(fields.DateField(), schedule.due(fund).day or clock.today()))[1]["day"]


def run_now(request: HttpRequest, code: str) -> HttpResponse:
    fund, back = get_object_or_404(Fund, code=code), url("run-next", code)
    if request.method != "POST":
        return redirect(back)
    day = _asked_day(request, fund)
    if publish.latest_run(fund) is None:
        title = fill(_("First run of {fund}, for {day}"), fund=code, day=day)
        return propose(
            request,
            title,
            form_of(),
            lambda data: first.request(fund, day, by=user_of(request)),
            back=url("run-next", code, day=day),
        )
    title = fill(_("Running {fund} for {day}"), fund=code, day=day)
    return redirect(
        jobs.start("run_now", title=title, back_url=back, by=user_of(request), fund=code, day=day.isoformat())
    )


def confirm_older(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    day = _asked_day(request, fund)
    older = gather(schedule.due(fund).roster, day).gaps.older

    def confirm(data: dict[str, Any]) -> None:
        schedule.confirm_older_prices(fund, day, by=user_of(request))

    return ask(
        request,
        fill(_("Run {fund} for {day} on older prices?"), fund=code, day=day),
        form_of(),
        confirm,
        button=_("Use the older prices"),
        back=url("run-next", code, day=day),
        done=_("The run will use the older figures, and say so in its warnings."),
        above=[
            Message(
                _("These figures would be used:"), "warn", [say(each) for group in older.values() for each in group]
            )
        ],
    )


def confirm_flags(request: HttpRequest, code: str) -> HttpResponse:
    """Before the run is published or after. The box confirms just the figures that were shown."""
    fund = get_object_or_404(Fund, code=code)
    day = _asked_day(request, fund)
    run = Run.objects.current().filter(fund=fund, date=day).first()
    back = run.get_absolute_url() if run else url("run-next", code, day=day)

    def unusual(data: Data) -> list[Phrase]:
        if run:
            return [each.text for each in flags.of_day(fund, day).filter(state=Flag.State.OPEN)]
        return flags.unconfirmed(publish.preview(fund, day))

    try:
        found = unusual({})
    except Refusal:
        found = []
    if not found and request.method != "POST":
        return redirect(back)
    return ask(
        request,
        fill(_("{fund}: unusual figures for {day}"), fund=code, day=day),
        form_of(reason=fields.long_text(_("What you checked"))),
        lambda data: flags.confirm(fund, day, unusual(data), by=user_of(request), **data),
        button=_("Confirm the figures"),
        back=back,
        done=_("Its refunds can now be paid.") if run else _("The run will now go ahead."),
        subtitle=_("If one is wrong, load the right figure instead, or undo the file that brought it."),
        doubts=unusual,
        doubted=found,
    )
