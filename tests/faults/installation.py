"""A running `serve` with one small fund, and the means to break it."""

import os
import signal
import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import date
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlencode

import psycopg
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret
from django.conf import settings
from django.db import connection
from django.test import Client
from django.urls import reverse

from backoffice import tokens
from backoffice.intake import kinds, uploads
from backoffice.intake.columns import Options
from backoffice.models import AuditEvent, Job, Load
from contributions.models import Obligation, Run
from fundadmin import verification
from rulebook.calendar import Calendar
from tests import world
from tests.commands.test_serve import free_port, processes, wait_for

CODES = ("0901", "0902")
OPENING = 1_000_000
FIRST_DAY = date(2025, 7, 1)
CSRF = "c" * 32
TITLES = {"worker": "\0worker\0", "scheduler": "\0beat\0", "redis": "redis-server", "web": "gunicorn"}


def alive(pid):
    return Path(f"/proc/{pid}/cwd").exists()


class Installation:
    """The days are in the past, so the scheduler runs each as soon as its stress results are there."""

    def __init__(self, folder, postgres):
        self.folder, self.postgres, self.url = folder, postgres, postgres.ensure_running()
        self.port, self.log = free_port(), folder / "output.log"
        self.days, self.cash, self.started = [], dict.fromkeys(CODES, OPENING), []

    def fill(self):
        world.members("OTC", *CODES, start=str(FIRST_DAY))
        world.accounts(*CODES)
        for code in CODES:
            world.move("OTC", code, "PLN", OPENING, "2025-06-30 09:00")
        world.load("stress", self.next_results())
        world.run("OTC", str(FIRST_DAY))
        self.operator, self.approver = world.user("operations"), world.user("operations", 2)
        self.token, self.cookies = tokens.create(self.operator, "Feed"), {}
        for user in (self.operator, self.approver):
            TOTP.activate(user, generate_totp_secret())
            (client := Client()).force_login(user)
            self.cookies[user] = f"sessionid={client.cookies['sessionid'].value}; csrftoken={CSRF}"

    # Processes

    def start(self, *arguments, **variables):
        inherited = {name: value for name, value in os.environ.items() if name not in ("DATABASE_URL", "REDIS_URL")}
        own = {
            "FUNDADMIN_DATA": str(self.folder),
            "FUNDADMIN_URL": f"http://127.0.0.1:{self.port}",
            "FUNDADMIN_SECRET_KEY": settings.SECRET_KEY,
            "FUNDADMIN_TICK_SECONDS": "1",
        }
        with self.log.open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "fundadmin", *map(str, arguments)],
                cwd=Path(__file__).parents[2],
                env=inherited | own | variables,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.started.append(process)
        return process

    def serve(self):
        self.server = self.start("serve", "--port", self.port)
        wait_for(lambda: self.health() == 200)

    def serve_only(self, part):
        servers = {"DATABASE_URL": f"{self.url}&application_name={part}", "REDIS_URL": self.broker_url()}
        return self.start("serve", "--only", part, **servers)

    def stop(self):
        for process in self.started:
            process.terminate()
        for process in self.started:
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            process.kill()
            process.wait()

    def children(self):
        return [
            int(pid) for pid in Path(f"/proc/{self.server.pid}/task/{self.server.pid}/children").read_text().split()
        ]

    def part(self, name):
        """The process id of one of `serve`'s children."""

        def found():
            running = processes(self.folder)
            return [pid for pid in self.children() if TITLES[name] in running.get(pid, "")]

        wait_for(found)
        return found()[0]

    def kill(self, name):
        os.kill(pid := self.part(name), signal.SIGKILL)
        wait_for(lambda: not alive(pid))

    def broker_url(self):
        variables = Path(f"/proc/{self.part('worker')}/environ").read_text().split("\0")
        return next(each for each in variables if each.startswith("REDIS_URL=")).partition("=")[2]

    @contextmanager
    def frozen(self, pid):
        """Freezing `serve` keeps it from restarting what a test has stopped."""
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGCONT)

    def crash_postgres(self):
        """An immediate shutdown, after which PostgreSQL recovers from its log."""
        pid = int((self.folder / "postgres" / "postmaster.pid").read_text().split()[0])
        connection.close()
        os.kill(pid, signal.SIGQUIT)
        wait_for(lambda: not alive(pid))

    # Timing

    @contextmanager
    def blocking(self, table):
        """Whoever writes to the table stops there, in the middle of its transaction. Readers go on."""
        with closing(psycopg.connect(self.url)) as holder:
            holder.execute(f"LOCK TABLE {table} IN SHARE MODE")
            yield

    def wait_until_blocked(self, table=None, count=1):
        """On that table, or else on any lock."""

        def waiting():
            with connection.cursor() as cursor:
                cursor.execute("SELECT relation::regclass::text FROM pg_locks WHERE NOT granted")
                return sum(table in (None, name) for (name,) in cursor.fetchall())

        wait_for(lambda: waiting() >= count)

    def connected_as(self, application_name):
        with connection.cursor() as cursor:
            cursor.execute("SELECT count(*) FROM pg_stat_activity WHERE application_name = %s", [application_name])
            return cursor.fetchone()[0]

    # Work

    def next_results(self):
        self.days.append(Calendar().shift(self.days[-1], 1) if self.days else FIRST_DAY)
        return world.stress_file("OTC", self.days[-1], dict.fromkeys(CODES, 10_000_000 * len(self.days)))

    def movement(self, amount, code="0901"):
        """A file with one payment, made on the morning of the latest day."""
        self.cash[code] += amount
        return (
            f"reference,time,fund,member,asset,quantity\n{uuid.uuid4()},{self.days[-1]} 08:00,OTC,{code},PLN,{amount}\n"
        )

    def job(self, action, **payload):
        """Left as if the broker had lost its task."""
        return Job.objects.create(action=action, title=action, user=self.operator, channel="page", payload=payload)

    def loading_job(self, kind, content):
        file = {"kind": kinds.named(kind), "name": f"{kind}.csv", "data": content.encode(), "options": Options()}
        load = uploads.receive(**file, by=self.operator)
        Load.objects.filter(pk=load.pk).update(state=Load.State.READY)
        return self.job("commit_upload", load_id=load.pk)

    # Clients

    def request(self, method, path, body=None, headers=None, timeout=90):
        client = HTTPConnection("127.0.0.1", self.port, timeout=timeout)
        try:
            client.request(method, path, body, headers or {})
            response = client.getresponse()
            return response.status, response.getheader("Location"), response.read()
        finally:
            client.close()

    def health(self):
        with suppress(OSError, HTTPException):
            return self.request("GET", "/healthz")[0]

    def post(self, user, name, /, *args, **data):
        headers = {"Cookie": self.cookies[user], "X-CSRFToken": CSRF}
        headers["Content-Type"] = "application/x-www-form-urlencoded"
        return self.request("POST", reverse(name, args=args), urlencode(data), headers)[:2]

    def upload(self, kind, content):
        """Through the API, each time under a new key, as unrelated senders would."""
        body = (
            f'--part\r\nContent-Disposition: form-data; name="file"; filename="{kind}"\r\n\r\n{content}\r\n--part--\r\n'
        )
        headers = {"Authorization": f"Bearer {self.token}", "Idempotency-Key": uuid.uuid4().hex}
        headers["Content-Type"] = "multipart/form-data; boundary=part"
        return self.request("POST", f"/api/v1/files/{kind}", body.encode(), headers)[0]

    def at_once(self, act, table, clients=4):
        """No client gets past the table until all are in their transactions. One web process has four threads."""
        with ThreadPoolExecutor(clients) as pool:
            with self.blocking(table):
                answers = [pool.submit(act) for _client in range(clients)]
                self.wait_until_blocked(count=clients)
            return [each.result() for each in answers]

    # Checks

    def published(self):
        return list(Run.objects.order_by("id").values_list("date", flat=True))

    def settles(self):
        """With no help, every day is published once and in order, every job is done and the books are right."""
        wait_for(lambda: len(self.published()) >= len(self.days) and not Job.objects.filter(state="waiting").exists())
        assert self.published() == self.days
        assert not Job.objects.exclude(state=Job.State.DONE).exists()
        assert AuditEvent.objects.filter(action="Run published").count() == len(self.days)
        assert Obligation.objects.filter(kind="call").count() == len(self.days) * len(CODES)
        assert Load.objects.filter(kind="stress", state=Load.State.LOADED).count() == len(self.days)
        assert {code: world.held("OTC", code)["PLN"] for code in CODES} == self.cash
        assert verification.faults() == []

    @contextmanager
    def watched(self):
        """Yields the runs that a reader, looking all the while, ever saw without all their lines and calls."""
        partial, done = set(), threading.Event()
        query = """
            SELECT run.date FROM contributions_run run
            LEFT JOIN contributions_line line ON line.run_id = run.id
            LEFT JOIN contributions_obligation call ON call.line_id = line.id
            GROUP BY run.id HAVING count(call.id) <> %s
        """

        def look():
            while not done.wait(0.1):
                with suppress(psycopg.OperationalError), psycopg.connect(self.url, autocommit=True) as reader:
                    while not done.wait(0.02):
                        partial.update(reader.execute(query, [len(CODES)]))

        with ThreadPoolExecutor(1) as pool:
            looking = pool.submit(look)
            try:
                yield partial
            finally:
                done.set()
            looking.result()
