"""Runs the web server, worker, scheduler and Redis as children, restarts any that die, and stops them all."""

import contextlib
import ctypes
import logging
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from functools import partial

logger = logging.getLogger(__name__)

_PR_SET_PDEATHSIG = 1


def _end_with_parent(name: str) -> None:
    """On Linux a child ends even when its parent is killed outright.

    A worker that was only asked would stay for as long as its task takes, with nobody left to insist.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL if name == "worker" else signal.SIGTERM)


def python(*arguments: str) -> list[str]:
    return [sys.executable, "-m", *arguments]


def web(host: str, port: int) -> list[str]:
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    workers = str(min(os.cpu_count() or 2, 8))
    sizes = ["--workers", workers, "--threads", "4", "--timeout", "300", "--graceful-timeout", "3", "--keep-alive", "0"]
    logs = ["--log-level", "warning", "--logger-class", "fundadmin.logs.WebServerLogger"]
    # Every web server of one user would claim the same control socket, in a home folder that may be read-only.
    return python("gunicorn", "fundadmin.wsgi", "--bind", address, *sizes, *logs, "--no-control-socket")


def worker() -> list[str]:
    """Threads, because Polars does not survive a fork."""
    pool = ["--pool", "threads", "--concurrency", "3", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    return python("celery", "--quiet", "--app", "fundadmin.celery", "worker", *pool)


def scheduler() -> list[str]:
    """It keeps no file: the database knows what is due."""
    return python("celery", "--quiet", "--app", "fundadmin.celery", "beat", "--scheduler", "celery.beat:Scheduler")


class Supervisor:
    def __init__(self, commands: Mapping[str, list[str]], environment: Mapping[str, str]) -> None:
        self.commands, self.environment = commands, environment
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def keep_running(self) -> None:
        for name, command in self.commands.items():
            if child := self.children.get(name):
                if child.poll() is None:
                    continue
                logger.warning("The %s ended with status %s; starting it again.", name, child.returncode)
                self._kill(child)
            self.children[name] = subprocess.Popen(
                command,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr,
                start_new_session=True,
                preexec_fn=partial(_end_with_parent, name),
            )

    def stop(self) -> None:
        """Redis goes last, so that the others can leave quietly."""
        for names in ([name for name in self.children if name != "redis"], ["redis"]):
            children = [self.children[name] for name in names if name in self.children]
            for child in children:
                child.terminate()
            for child in children:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(6)
                self._kill(child)

    @staticmethod
    def _kill(child: subprocess.Popen[bytes]) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()
