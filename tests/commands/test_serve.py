"""The command as a process of its own, with the PostgreSQL, Redis and worker that it starts."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import urlopen

import psycopg
import pytest

from fundadmin import embedded
from tests import world

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Processes are found through /proc.")


@contextmanager
def started(folder, *arguments, **variables):
    environment = {
        name: value for name, value in os.environ.items() if name not in ("DATABASE_URL", "REDIS_URL", "FUNDADMIN_URL")
    }
    environment |= {"FUNDADMIN_DATA": str(folder), "FUNDADMIN_TICK_SECONDS": "1", **variables}
    with subprocess.Popen(
        [sys.executable, "-m", "fundadmin", *map(str, arguments)],
        cwd=Path(__file__).parents[2],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def output(process):
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    return out


def run(folder, *arguments):
    with started(folder, *arguments) as process:
        return output(process)


def processes(folder):
    """Those working in the data folder or told of it, and all their descendants."""
    everyone, found = {}, {}
    for each in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            state, parent = (each / "stat").read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                title = (each / "cmdline").read_bytes()
                everyone[int(each.name)] = int(parent), title.decode(errors="replace")
                if bytes(folder) in title or bytes(folder) in (each / "environ").read_bytes():
                    found[int(each.name)] = everyone[int(each.name)][1]
    return found | {pid: title for pid, (parent, title) in everyone.items() if parent in found}


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.05)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def test_commands_share_an_empty_folder_after_a_first_start_that_was_interrupted(data_folder):
    data_folder /= "Application Support/wpłaty"
    with started(data_folder, "verify") as first:
        wait_for((data_folder / "postgres" / "PG_VERSION").exists)
        first.terminate()
        assert "Traceback" not in first.communicate(timeout=60)[1]
    with started(data_folder, "show", "fx", "--format", "csv") as show, started(data_folder, "verify") as verify:
        assert output(show) == "date,currency,rate\n"
        assert output(verify).startswith("OK")
    assert processes(data_folder) == {}


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("postgresql:///fundadmin?host={folder}", "database cannot be used"),
        ("nonsense", "DATABASE_URL"),
        ("sqlite:///{folder}/db", "DATABASE_URL"),
    ],
)
def test_a_refusal_has_a_cause_and_no_traceback(data_folder, url, cause):
    with started(data_folder, "verify", DATABASE_URL=url.format(folder=data_folder)) as process:
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out) == (1, "")
    assert cause in err
    assert "Traceback" not in err
    assert not (data_folder / "postgres").exists()


def test_a_plan_migrates_nothing_and_a_limited_role_is_told_to_ask_the_owner(data_folder):
    with embedded.Postgres(data_folder).running() as url, psycopg.connect(url, autocommit=True) as database:
        assert "backoffice.0001_initial" in run(data_folder, "migrate", "--plan")
        database.execute("CREATE ROLE limited LOGIN")
        with started(data_folder, "verify", DATABASE_URL=url.replace("//postgres", "//limited")) as process:
            err = process.communicate(timeout=120)[1]
    assert "run migrate and grant first" in err
    assert "Traceback" not in err


def test_the_worker_catches_up_in_order_and_ctrl_c_stops_everything(data_folder, tmp_path):
    header = "fund,member,lei,name,country,start_date"
    (tmp_path / "members.csv").write_text(f"{header}\nOTC,0901,{world.lei('0901')},Example S.A.,PL,2025-07-01\n")
    days = {"2025-07-01": 5_000_000, "2025-07-02": 6_000_000, "2025-07-03": 7_000_000}
    for day, exposure in days.items():
        (tmp_path / f"stress.{day}.csv").write_text(world.stress_file("OTC", day, {"0901": exposure}))
    port = free_port()
    with started(data_folder, "serve", "--port", port) as serve:
        assert any("is ready" in line for line in serve.stdout), serve.stderr.read()
        with urlopen(f"http://127.0.0.1:{port}/healthz") as answer:
            assert answer.status == 200
        run(data_folder, "load", tmp_path)
        run(data_folder, "update", "OTC", "2025-07-01")
        with psycopg.connect(embedded.Postgres(data_folder).ensure_running(), autocommit=True) as database:

            def published():
                return database.execute("SELECT date::text, size FROM contributions_run ORDER BY id").fetchall()

            wait_for(lambda: len(published()) >= len(days))
            assert published() == list(days.items())
        running = processes(data_folder)
        assert not embedded.redis_binary() or any("redis-server" in title for title in running.values())
        os.killpg(serve.pid, signal.SIGINT)
        assert "Traceback" not in serve.communicate(timeout=60)[1]
        assert serve.returncode == 0
    wait_for(lambda: not any(Path(f"/proc/{pid}/cwd").exists() for pid in running), seconds=5)
    assert processes(data_folder) == {}
