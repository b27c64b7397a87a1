import http.client
import logging
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NoReturn

from django.conf import settings
from django.core.management.base import CommandParser
from django.db import connections

from backoffice import commands
from backoffice.errors import Refusal
from backoffice.models import DemoMark, User
from fundadmin import cli, embedded, supervisor

logger = logging.getLogger(__name__)


class Command(commands.Command):
    help = "Runs the web server, the worker and the scheduler until Ctrl-C."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--demo", action="store_true", help="serve invented data, in a database of its own")
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--host", default="127.0.0.1")
        parser.add_argument("--only", choices=["web", "worker", "scheduler"], help="one part, on existing servers")

    def handle(self, *args: Any, demo: bool, host: str, port: int, **options: Any) -> None:
        if options["only"]:
            self._become(options["only"], demo, host, port)
        _check_port(host, port)
        local = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        address = os.environ.get("FUNDADMIN_URL") or f"http://{f'[{local}]' if ':' in local else local}:{port}"
        settings.SITE_URL = address
        welcome = self._prepare(demo)
        connections.close_all()
        with tempfile.TemporaryDirectory(prefix="fundadmin-") as scratch:
            broker, redis = self._broker(Path(scratch))
            environment = os.environ | {"REDIS_URL": broker, "FUNDADMIN_URL": address, "FUNDADMIN_DEMO": str(demo)}
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(settings.PACKAGE_DIR.parent), *sys.path]))
            parts = {"worker": supervisor.worker(), "scheduler": supervisor.scheduler()}
            children = supervisor.Supervisor({**redis, **parts, "web server": supervisor.web(host, port)}, environment)
            self._supervise(children, local, port, f"\nfundadmin is ready at {address}\n{welcome}\nCtrl-C stops it.")

    def _become(self, part: str, demo: bool, host: str, port: int) -> NoReturn:
        """The part takes this process's place, so that a service manager watches and signals it directly."""
        if demo or cli.embedded or not settings.CELERY_BROKER_URL or not os.environ.get("FUNDADMIN_URL"):
            raise Refusal("--only needs DATABASE_URL, REDIS_URL and FUNDADMIN_URL, and does not serve the demo.")
        if welcome := self._prepare(demo):
            self.tell(welcome)
        command = {
            "web": supervisor.web(host, port),
            "worker": supervisor.worker(),
            "scheduler": supervisor.scheduler(),
        }[part]
        connections.close_all()
        os.execve(command[0], command, {"FUNDADMIN_LOG": "json"} | os.environ)

    def _prepare(self, demo: bool) -> str:
        if demo:
            from fundadmin.demo import build

            return build.prepare(self.progress)
        if DemoMark.objects.exists():
            raise Refusal("This database holds the demo. Serve it with --demo, or use another data folder.")
        return "" if User.objects.exists() else "There are no users yet. Run: fundadmin create-admin EMAIL NAME\n"

    def _broker(self, scratch: Path) -> tuple[str, dict[str, list[str]]]:
        if settings.CELERY_BROKER_URL:
            return settings.CELERY_BROKER_URL, {}
        if binary := embedded.redis_binary():
            return f"redis+socket://{scratch}/redis", {"redis": embedded.redis_command(binary, scratch / "redis")}
        self.tell("No redis-server was found, so tasks go through files in the data folder.")
        (settings.DATA_DIR / "queue").mkdir(exist_ok=True)
        return "filesystem://", {}

    def _supervise(self, children: supervisor.Supervisor, host: str, port: int, welcome: str) -> None:
        stopping = threading.Event()
        for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(each, lambda *_: stopping.set())
        try:
            while not stopping.is_set():
                children.keep_running()
                if cli.embedded:
                    try:
                        cli.embedded.ensure_running()
                    except Exception:
                        logger.warning("PostgreSQL is not ready; trying again.")
                if welcome and _healthy(host, port):
                    self.stdout.write(welcome)
                    self.stdout.flush()
                    welcome = ""
                time.sleep(0.2 if welcome else 1)
        finally:
            children.stop()


def _check_port(host: str, port: int) -> None:
    """Waits a moment, in case the web server of a killed predecessor is still leaving."""
    for attempts_left in reversed(range(20)):
        try:
            socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
            return
        except (OSError, OverflowError) as error:
            if not attempts_left:
                raise Refusal(f"Port {port} on {host} cannot be used: {error}. Choose another with --port.") from None
            time.sleep(0.25)


def _healthy(host: str, port: int) -> bool:
    connection = http.client.HTTPConnection(host, port, timeout=2)
    try:
        connection.request("GET", "/healthz", headers={"Host": "localhost"})
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()
