"""The main pages and a rush for statements, over HTTP, on ten years of history. Exits 1 if a target is missed."""

import http.client
import math
import os
import socket
import statistics
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from django.urls import reverse

from benchmarks import harness
from fundadmin import supervisor

HOST = "127.0.0.1"
WARM_UPS = 3


def _get(port: int, address: str, cookie: str = "") -> tuple[int, bytes]:
    connection = http.client.HTTPConnection(HOST, port, timeout=60)
    try:
        connection.request("GET", address, headers={"Cookie": cookie})
        response = connection.getresponse()
        return response.status, response.read()
    except (OSError, http.client.HTTPException):
        return 0, b""
    finally:
        connection.close()


@contextmanager
def _web_server(port: int) -> Iterator[None]:
    """Just as `fundadmin serve` starts it."""
    socket.create_server((HOST, port)).close()  # Fails if something else would answer.
    environment = os.environ | {"FUNDADMIN_URL": f"http://{HOST}:{port}"}
    server = supervisor.Supervisor({"web server": supervisor.web(HOST, port)}, environment)
    try:
        server.keep_running()
        deadline = time.monotonic() + 60
        while _get(port, reverse("health"))[0] != 200:
            if time.monotonic() > deadline:
                sys.exit("The web server did not start.")
            time.sleep(0.2)
        yield
    finally:
        server.stop()


def _cookie(login: str) -> str:
    from django.test import Client

    from fundadmin.demo import routine

    client = Client()
    client.force_login(routine.user(login))
    return f"sessionid={client.cookies['sessionid'].value}"


def main_pages() -> dict[str, list[str]]:
    """By user: every entry of the menu, and the pages that those lead to."""
    from backoffice.models import Role
    from backoffice.ui.cells import may_open, url
    from benchmarks import history
    from collateral.models import Entry
    from contributions.models import BankEntry, Batch, Line, Obligation
    from fundadmin import navigation
    from funds.models import Fund

    code = history.CODES[0]
    line = Line.objects.filter(membership__code=code, membership__fund__code="OTC").latest("date")
    details: list[Any] = [
        line,
        line.run,
        line.membership,
        line.membership.member,
        Obligation.objects.filter(membership=line.membership).latest("id"),
        *(model._default_manager.latest("id") for model in (Entry, Batch, BankEntry)),
        *Fund.objects.all(),
    ]
    further = [
        *(each.get_absolute_url() for each in details),
        *(url(name, line.pk) for name in ("explanation", "changes")),
        *(url(name, line.membership_id) for name in ("try-out", "deposit", "withdraw")),
        *(url(name) for name in ("bank-entries", "transfers", "depository", "disclosure", "waterfall", "upload")),
        url("run-next", "OTC"),
        url("instrument", history.BONDS[0].isin),
        *(url(name, fund="OTC") for name in ("runs", "statements", "obligations", "register")),
    ]
    found = {}
    for login, role in (("operations", Role.OPERATIONS), ("board", Role.BOARD), (code, Role.MEMBER)):
        menu = navigation.MENUS.get(role, navigation.STAFF_MENU)
        addresses = [*(url(name) for _heading, items in menu for _label, name in items), *further]
        # These two only lead on to a page of their own.
        onward = {url("reserves"): url("reserve", "OTC"), url("member-own"): url("member", line.membership.member_id)}
        found[login] = list(dict.fromkeys(onward.get(each, each) for each in addresses if may_open(role, each)))
    return found


def _milliseconds(port: int, address: str, cookie: str) -> float:
    start = time.perf_counter()
    if (status := _get(port, address, cookie)[0]) != 200:
        sys.exit(f"{address} answered {status}.")
    return 1000 * (time.perf_counter() - start)


def _slowest_page(port: int, login: str, addresses: list[str], repeats: int) -> float:
    """The pages take turns, as they would for a user."""
    cookie = _cookie(login)
    rounds = [[_milliseconds(port, each, cookie) for each in addresses] for _round in range(WARM_UPS + repeats)]
    times = {each: sorted(row[index] for row in rounds[WARM_UPS:]) for index, each in enumerate(addresses)}
    p95 = {each: own[math.ceil(0.95 * repeats) - 1] for each, own in times.items()}
    print(f"User {login}, {len(addresses)} pages: median and 95th percentile in ms")
    for each in sorted(addresses, key=p95.__getitem__):
        print(f"  {statistics.median(times[each]):6.0f} {p95[each]:6.0f}  {each}")
    return max(p95.values())


def _failed_downloads(port: int) -> int:
    """All members start together, and each fetches its latest statement of every fund."""
    from benchmarks import history
    from contributions.models import Line, Run

    wanted: dict[str, list[str]] = {code: [] for code in history.CODES}
    latest = Line.objects.filter(run__date=Run.objects.latest("date").date)
    for code, pk in latest.values_list("membership__code", "pk"):
        wanted[code].append(reverse("statement-file", args=[pk, "pdf"]))
    cookies, together = {code: _cookie(code) for code in wanted}, threading.Barrier(len(wanted))

    def download(code: str) -> list[bool]:
        together.wait()
        answers = [_get(port, address, cookies[code]) for address in wanted[code]]
        return [status == 200 and body.startswith(b"%PDF") and b"%%EOF" in body[-10:] for status, body in answers]

    start = time.perf_counter()
    with ThreadPoolExecutor(len(wanted)) as members:
        whole = [each for own in members.map(download, wanted) for each in own]
    print(f"{len(wanted)} members at once: {len(whole)} statements as PDF in {time.perf_counter() - start:.1f} s")
    return whole.count(False)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=20, help="requests for each page and role")
    parser.add_argument("--port", type=int, default=8250)
    options, met = parser.parse_args(), []
    print(harness.hardware())
    with harness.installation(options.folder) as folder:
        from benchmarks import history

        history.ten_years(folder)
        with _web_server(options.port):
            for login, addresses in main_pages().items():
                slowest = _slowest_page(options.port, login, addresses, options.repeats)
                met.append(harness.judged("slowest 95th percentile, ms", slowest, 150))
            met.append(harness.judged("errors", _failed_downloads(options.port), 0))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
