"""A fund's run on ten years of history, with 50 members and with 500. Exits 1 if a target is missed."""

import statistics
import sys
from datetime import date

from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from benchmarks import harness
from rulebook.calendar import Calendar, at


def _measure(code: str, members: int, repeats: int) -> tuple[float, int]:
    """The median seconds of the fund's second run from now, and its queries. Everything is rolled back."""
    from backoffice import clock
    from benchmarks import history
    from contributions.models import Run
    from contributions.runs import publish
    from fundadmin.demo import routine
    from fundadmin.demo.build import EVENING, MORNING
    from funds import lookup

    fund, calendar = lookup.fund_named(code), Calendar()
    first = calendar.shift(Run.objects.latest("date").date, 1)
    second, codes = calendar.shift(first, 1), [f"{1000 + number}" for number in range(members)]

    def run(day: date) -> None:
        published, new = publish.run_day(fund, day, by=None)
        connection.check_constraints()  # What a commit would check.
        assert new and len(published.stress_days) == history.WINDOW

    with transaction.atomic():
        with clock.set_to(at(first, MORNING)):
            if joining := codes[len(history.CODES) :]:
                history.admit([code], joining, first)
            history.store_stress(fund, calendar.window(second, history.WINDOW + 1, date.min), codes)
            routine.confirmed_morning(first)
        with clock.set_to(at(first, EVENING)):
            history.load_market(first)
            run(first)
        with clock.set_to(at(second, MORNING)):
            routine.confirmed_morning(second)
        with clock.set_to(at(second, EVENING)):
            history.load_market(second)
            connection.check_constraints()
            times = []
            for _repeat in range(repeats):
                with transaction.atomic():
                    times.append(harness.seconds(run, second))
                    transaction.set_rollback(True)
            with CaptureQueriesContext(connection) as queries:
                run(second)
        lines = Run.objects.get(fund=fund, date=second).lines
        assert lines.count() == members and lines.exclude(adjustment=0).count() > 0.9 * members
        transaction.set_rollback(True)
    # Whether exposure exceeds the fund, and so whether staff are alerted, is chance and not size.
    return statistics.median(times), sum("breach " not in query["sql"] for query in queries)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="the median of this many counts")
    options, met = parser.parse_args(), []
    print(harness.hardware())
    with harness.installation(options.folder) as folder:
        from benchmarks import history

        history.ten_years(folder)
        for code in ("CLEARING", "OTC", "LENDING"):
            (few, few_queries), (many, many_queries) = (_measure(code, size, options.repeats) for size in (50, 500))
            print(f"{code}: {few:.2f} s and {few_queries} queries for 50 members, {many:.2f} s for 500")
            met += [
                harness.judged("seconds for 50", few, 1),
                harness.judged("times that for 500", many / few, 12),
                harness.judged("queries for 500", many_queries, few_queries),
            ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
