"""Times a ten-day forecast against a run, and a year's replay of a draft, with 50 members and 200 scenarios."""

import statistics
import sys
from datetime import date, timedelta
from functools import partial

from benchmarks import harness


def _measure(code: str, days: list[date], repeats: int) -> tuple[float, float, float]:
    """The seconds of the last day's run, of the forecast after it, and of a draft's verdict with both replays."""
    from django.core.cache import cache
    from django.db import connection, transaction

    from backoffice import clock
    from benchmarks import history
    from contributions.runs import publish
    from fundadmin.demo import routine
    from fundadmin.demo.build import EVENING, MORNING
    from funds import lookup
    from funds.models import Decision, Resolution
    from oversight import forecast, trials
    from rulebook.calendar import at

    fund, (*_earlier, eve, last) = lookup.fund_named(code), days

    def run() -> float:
        with transaction.atomic():
            seconds = harness.seconds(lambda: (publish.run_day(fund, last, by=None), connection.check_constraints()))
            transaction.set_rollback(True)
        return seconds

    def replay() -> float:
        cache.clear()
        resolution = Resolution(number="Draft", adopted=last)
        draft = Decision(resolution=resolution, fund=fund, parameter="window_days", value="50", valid_from=last)
        draft.pk = 0
        return harness.seconds(trials.of, [draft])

    history.store_stress(fund, days, history.CODES)
    with clock.set_to(at(eve, EVENING)):
        publish.run_day(fund, eve, by=None)
    with clock.set_to(at(last, MORNING)):
        routine.confirmed_morning(last)
    with clock.set_to(at(last, EVENING)):
        one_run = statistics.median(run() for _repeat in range(repeats))
        publish.run_day(fund, last, by=None)
        ten_days = partial(harness.seconds, lambda: list(forecast.evenings(fund)))
        return one_run, statistics.median(ten_days() for _repeat in range(repeats)), replay()


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="the median of this many counts")
    options, met = parser.parse_args(), []
    print(harness.hardware())
    with harness.installation():
        from backoffice import clock
        from benchmarks import history
        from rulebook.calendar import Calendar

        last = Calendar().shift(clock.today(), -1)
        days = Calendar().days(last - timedelta(days=365 + 90), last)
        history.begin(days[0], last)
        for day in days[-2:]:
            history.load_market(day)
        for code in ("CLEARING", "OTC"):
            run, ten_days, replay = _measure(code, days, options.repeats)
            print(f"{code}: a run {run:.2f} s, ten days' forecast {ten_days:.2f} s")
            met += [
                harness.judged("runs' time for the forecast", ten_days / run, 3),
                harness.judged("seconds for the replay", replay, 5),
            ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
