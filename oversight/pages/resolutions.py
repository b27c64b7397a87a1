"""A resolution's verdict on cover, and sharing one total of dedicated resources between the funds."""

from collections.abc import Iterator, Sequence

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.phrases import say
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Grid, Heading, Message
from backoffice.ui.cells import Noted
from backoffice.ui.charts import Lines, Series
from backoffice.ui.forms import Data, ask, form_of
from contributions.runs.publish import latest_run
from funds import decisions, resolutions, wording
from funds.models import Decision, Fund, Resolution
from funds.pages.decisions import first_day_field
from oversight import trials
from oversight.models import AdoptedTrial
from rulebook.money import ZERO, split
from rulebook.parameters import PARAMETERS

_LAYERS = ("dedicated_resources_1", "dedicated_resources_2")


def _verdicts(trial: trials.Trial) -> Iterator[Message]:
    if losses := list(trials.losses(trial)):
        yield Message(
            _("This resolution loses cover.") if trial.verdicts else _("Before you approve:"),
            "bad",
            list(map(say, losses)),
        )
    for verdict in (verdict for verdict in trial.verdicts if not verdict.loses_cover):
        covered = verdict.drafted.headroom >= 0
        text = (
            _("{fund}: from {day} the two largest groups are covered, with {amount} to spare ({before} without it).")
            if covered
            else _(
                "{fund}: from {day} it is still {amount} short of the two largest groups (headroom without it: {before})."
            )
        )
        amounts = {"amount": pln(abs(verdict.drafted.headroom)), "before": pln(verdict.without.headroom)}
        yield Message(fill(text, fund=trial.fund, day=verdict.day, **amounts), "good" if covered else "warn")


def _replay(trial: trials.Trial) -> Iterator[Block]:
    without, drafted = trial.without, trial.drafted
    labels, days = [_("Terms then in force"), _("With this resolution")], list(without.headroom)
    if not days:
        return
    intro = fill(
        _("The stress results of {first} to {last}, with every call paid by the next run."),
        first=days[0],
        last=days[-1],
    )
    rows = [
        [_("Days without cover"), without.days_uncovered, drafted.days_uncovered],
        [_("Mean size"), pln(without.mean_size), pln(drafted.mean_size)],
        [_("Lowest headroom"), *(pln(min(outcome.headroom.values())) for outcome in (without, drafted))],
    ]
    same = without == drafted
    yield Grid(
        fill(_("{fund}: the last year, replayed"), fund=trial.fund),
        [_("Figure"), *labels],
        rows,
        intro=intro,
        half=not same,
    )
    if same:
        return
    series = [
        Series(label, list(outcome.headroom.items())) for label, outcome in zip(labels, (without, drafted), strict=True)
    ]
    short = [(day, room) for day, room in drafted.headroom.items() if room < 0]
    yield Lines(_("Headroom"), series, half=True, breaches=short, breach_label=_("Not covered"))
    if without.largest_calls != drafted.largest_calls:
        calls = [
            [
                Noted(code, trial.names[code]),
                *(pln(outcome.largest_calls.get(code, ZERO)) for outcome in (without, drafted)),
            ]
            for code in sorted(without.largest_calls | drafted.largest_calls)
        ]
        yield Grid(
            fill(_("{fund}: each member's largest call in that year"), fund=trial.fund), [_("Member"), *labels], calls
        )


def _blocks(found: Sequence[trials.Trial]) -> list[Block]:
    return [block for part in (_verdicts, _replay) for trial in found for block in part(trial)]


def preview(draft: Sequence[Decision]) -> list[Block]:
    return _blocks(trials.of(draft))


def as_adopted(resolution: Resolution) -> list[Block]:
    stored = AdoptedTrial.objects.filter(resolution=resolution).values_list("trials", flat=True).first()
    return (
        [Heading(_("Cover, as it was tested at adoption")), *_blocks(trials.TRIALS.validate_python(stored))]
        if stored
        else []
    )


def dedicated(request: HttpRequest, pk: int) -> HttpResponse:
    resolution = get_object_or_404(Resolution, pk=pk)
    runs = {fund.code: run for fund in Fund.objects.all() if (run := latest_run(fund))}

    def decide(data: Data) -> None:
        if not runs:
            raise Refusal(_("No fund has been run yet, so there is nothing to share it by."))
        shares = split(data["total"], {code: run.required.amount for code, run in runs.items()})
        name, same = data["layer"], {"parameter": data["layer"], "valid_from": data["valid_from"]}
        new = [
            Decision(fund=runs[code].fund, value=decisions.number_text(PARAMETERS[name], share), **same)
            for code, share in shares.items()
        ]
        resolutions.decide(resolution, new, by=user_of(request))

    layers = [(name, wording.LABELS[name]) for name in _LAYERS]
    form = form_of(
        layer=forms.ChoiceField(label=_("Layer"), choices=layers, widget=forms.RadioSelect, initial=_LAYERS[0]),
        total=fields.NumberField(label=_("Total for all funds, PLN")),
        valid_from=first_day_field(_("Valid from")),
    )
    weights = [[run.fund.title, run.date, run.required] for run in runs.values()]
    return ask(
        request,
        _("Share out dedicated resources"),
        form,
        decide,
        button=_("Add to the draft"),
        back=resolution.get_absolute_url(),
        above=[
            Grid(
                _("It is shared by these amounts"),
                [_("Fund"), _("Latest run"), _("Required")],
                weights,
                source="RTS 35(3)",
            )
        ],
    )
