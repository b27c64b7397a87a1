"""Real processes are killed, doubled and raced. Nothing is lost or booked twice, and work resumes unaided."""

import os
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from celery import Celery

from backoffice.models import Email, Job, Load, Request
from contributions.models import Run, StressDay
from fundadmin import embedded
from tests import world
from tests.commands.test_serve import wait_for
from tests.faults.installation import alive
from tests.money import banking

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="Processes are found through /proc."),
    pytest.mark.skipif(not embedded.redis_binary(), reason="There is no redis-server."),
]

LINES = "contributions_line"
"""A run writes here after its own row and before its calls."""
FILES = "backoffice_storedfile"
"""A load writes here after all its rows."""
TICKS = "cache"
"""A tick writes here first. While it is locked, ticks fill one worker's threads and then reach the other's."""
AUDIT = "backoffice_auditevent"


def start_a_run(site):
    world.load("stress", site.next_results())
    site.wait_until_blocked(LINES)
    assert site.published() == site.days[:-1]


def test_the_worker_is_killed_during_a_run(site):
    with site.blocking(LINES):
        start_a_run(site)
        site.kill("worker")
    site.settles()


def test_the_worker_is_killed_during_a_load(site):
    with site.blocking(FILES):
        job = site.loading_job("stress", site.next_results())
        site.wait_until_blocked(FILES)
        site.kill("worker")
        assert not StressDay.objects.filter(date=site.days[-1]).exists()
    site.settles()
    assert Job.objects.get(pk=job.pk).attempts == 2


def test_postgresql_crashes_during_a_run(site):
    with site.blocking(LINES):
        start_a_run(site)
        with site.frozen(site.server.pid):
            site.crash_postgres()
            assert site.health() == 503
    wait_for(lambda: site.health() == 200)
    site.settles()
    assert [site.health() for _thread in range(16)] == [200] * 16


def test_redis_is_stopped_and_comes_back_empty(site):
    with site.frozen(site.server.pid):
        site.kill("redis")
        assert site.upload("stress", site.next_results()) == 201
        assert site.post(site.operator, "run-now", "OTC", day=site.days[-1])[0] == 302
    site.settles()


def test_a_redis_that_hangs_does_not_hold_up_a_client(site):
    with site.frozen(site.part("redis")):
        assert site.upload("stress", site.next_results()) == 201
    site.settles()


def test_two_workers_and_two_schedulers_get_each_task_twice(site):
    second = [site.serve_only(part) for part in ("worker", "scheduler")]
    try:
        with site.frozen(site.part("scheduler")), site.blocking(TICKS):
            wait_for(lambda: all("celery" in Path(f"/proc/{each.pid}/cmdline").read_text() for each in second))
            wait_for(lambda: site.connected_as("worker"))  # It has had a tick, which the second scheduler sent.
        with site.blocking(FILES), closing(Celery(broker=site.broker_url(), set_as_current=False)) as app:
            job = site.loading_job("stress", site.next_results())
            for task, arguments in 2 * [("run_job", [job.pk]), ("tick", []), ("send_mail", [])]:
                app.send_task(f"fundadmin.{task}", arguments)
            site.wait_until_blocked(FILES)
        site.settles()
        assert Job.objects.get(pk=job.pk).attempts == 1
        wait_for(lambda: not Email.objects.filter(sent=None).exists())
        assert set(Email.objects.values_list("attempts", flat=True)) == {1}
    finally:
        for process in second:
            process.terminate()
    assert [process.wait(60) for process in second] == [0, 0]


def test_one_form_is_sent_and_then_approved_by_several_clients_at_once(site):
    form = {"membership": world.membership("OTC", "0902").pk, "asset": "PLN", "quantity": "700", "token": "one"}
    form |= {"time": f"{site.days[-1]} 20:00", "reference": "BY-HAND", "memo": "Confirmed by telephone"}
    answers = site.at_once(lambda: site.post(site.operator, "posting", **form), AUDIT)
    request = Request.objects.get(action="posting")
    assert set(answers) == {(302, request.get_absolute_url())}
    answers = site.at_once(lambda: site.post(site.approver, "approve", request.pk), AUDIT)
    assert {status for status, _address in answers} == {302}
    site.cash["0902"] += 700
    site.settles()


def test_one_bank_file_comes_from_several_clients_at_once(site):
    day = str(site.days[-1])
    statement = banking.camt(banking.entry(5000, world.owed("OTC", "0901").reference, day=day, ref="B1"), first=day)
    assert site.at_once(lambda: site.upload("bank", statement), AUDIT) == [201] * 4
    site.cash["0901"] += 5000
    site.settles()


def test_one_movement_comes_from_several_clients_at_once(site):
    file = site.movement(300)
    assert site.at_once(lambda: site.upload("movements", file), AUDIT) == [202] * 4
    assert Load.objects.filter(state=Load.State.AWAITING).count() == 1
    world.approve(world.pending())
    site.settles()


def test_a_posting_waits_for_the_run_that_is_reading_and_counts_in_the_next(site):
    before = site.cash["0901"]
    with ThreadPoolExecutor(1) as pool:
        assert site.upload("movements", site.movement(900)) == 202
        with site.blocking(LINES):
            start_a_run(site)
            answer = pool.submit(site.post, site.approver, "approve", world.pending().pk)
            site.wait_until_blocked(count=2)
            assert not answer.done()
        assert answer.result()[0] == 302
    world.load("stress", site.next_results())
    site.settles()
    runs = [Run.objects.get(date=day) for day in site.days[-2:]]
    assert [world.line(run, "0901").paid_in.amount for run in runs] == [before, before + 900]


def test_serve_is_killed_during_a_run_and_is_down_for_three_days(site):
    (inbox := site.folder / "inbox").mkdir(exist_ok=True)
    scratch = Path(site.broker_url().removeprefix("redis+socket://")).parent
    with site.blocking(LINES):
        start_a_run(site)
        children = [site.part(name) for name in ("worker", "scheduler", "redis", "web")]
        os.kill(site.server.pid, signal.SIGKILL)
        for number in (3, 2, 1):
            (inbox / f"stress-{number}.csv").write_text(site.next_results())
        wait_for(lambda: not any(map(alive, children)))
    shutil.rmtree(scratch)
    assert site.published() == site.days[:-4]
    site.serve()
    site.settles()
    wait_for(lambda: len(list(inbox.glob("done/*"))) == 3)
