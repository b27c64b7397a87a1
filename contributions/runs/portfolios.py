"""Single portfolios' exposures, which only the stored stress files still know."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any

import polars as pl

from backoffice.intake import loading
from backoffice.models import Load
from contributions import stress
from contributions.models import MovedExposure, StressDay, Takeover
from funds.models import Fund
from participants.roster import Roster, resolve_members
from rulebook.exposure import Moved

METHODS = {True: "monthly", False: "daily"}


def _rows(days: Sequence[StressDay], codes: Collection[str]) -> Iterator[tuple[StressDay, pl.DataFrame]]:
    """Each day's rows of these codes. A file is read once, however many of the days it holds."""
    by_load: dict[int, list[StressDay]] = defaultdict(list)
    for each in days:
        by_load[each.load_id].append(each)
    for load in Load.objects.filter(pk__in=by_load):
        table = loading.read_again(load)
        resolve_members(table)
        stress.name_scenarios(table)
        names = pl.col("fund", "member", "portfolio", "scenario")
        own = table.frame.filter(pl.col("member").cast(pl.String).is_in(list(codes))).with_columns(
            names.cast(pl.String)
        )
        own = own.unique([*stress.PORTFOLIO, "scenario"])
        for each in by_load[load.pk]:
            yield each, own.filter(fund=each.fund.code, date=each.date)


def worst(day: StressDay, codes: Collection[str], monthly: bool) -> dict[str, int]:
    """Each portfolio's risk in its worst scenario, in grosze."""
    [(_day, rows)] = _rows([day], codes)
    sums = stress.summed(rows, "portfolio", "scenario").group_by("portfolio").agg(pl.col(METHODS[monthly]).max())
    return dict(sums.sort("portfolio").collect().iter_rows())


def of_portfolios(
    days: Sequence[StressDay], codes: Collection[str], names: Collection[str]
) -> dict[int, dict[str, Any]]:
    """By stored day, method and code: these portfolios' exposure in each scenario."""
    found = {}
    for day, rows in _rows(days, codes):
        sums = stress.summed(rows.filter(pl.col("portfolio").is_in(list(names))), "member", "scenario").collect()
        found[day.pk] = {
            method: {
                code: [dict(own.select("scenario", method).iter_rows())[scenario] for scenario in day.scenarios]
                for (code,), own in sums.partition_by("member", as_dict=True).items()
            }
            for method in METHODS.values()
        }
    return found


def moved(fund: Fund, day: date, window: Sequence[int], monthly: bool) -> tuple[Moved, ...]:
    """The history that partial takeovers up to `day` hand to acquirers who were already in the fund."""
    takeovers = Takeover.objects.filter(source__fund=fund, day__lte=day, newcomer=False).exclude(portfolios=[])
    found = []
    for each in takeovers.select_related("source", "acquirer").order_by("id"):
        days = StressDay.objects.filter(pk__in=window, date__lt=each.day, date__gte=each.acquirer.start_date)
        stored = MovedExposure.objects.filter(takeover=each, stress_day__in=days)
        if unread := list(days.exclude(pk__in=stored.values("stress_day")).select_related("fund")):
            codes = [one.code for one in Roster(fund).contribution_of(each.source.code, each.day)[1]]
            new = (
                MovedExposure(takeover=each, stress_day_id=pk, grosze=grosze)
                for pk, grosze in of_portfolios(unread, codes, each.portfolios).items()
            )
            MovedExposure.objects.bulk_create(new, ignore_conflicts=True)
        for dated, grosze in stored.order_by("stress_day__date").values_list("stress_day__date", "grosze"):
            found += [
                Moved(dated, code, each.acquirer.code, tuple(values))
                for code, values in grosze[METHODS[monthly]].items()
            ]
    return tuple(found)
