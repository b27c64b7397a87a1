"""An invented year, made by the product's services: 50 members in each fund, with bonds, EUR, calls and payments."""

import json
import sys
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
from allauth.mfa.models import Authenticator
from django.db import connection
from django.db.models import F

from backoffice import audit, clock
from backoffice.db import books
from backoffice.models import Email, Load, Role, User
from benchmarks import copies, harness
from contributions.models import StressDay
from contributions.runs import publish
from contributions.runs.gather import Exposures
from fundadmin.demo import bank, cast, feeds, routine
from fundadmin.demo.build import EVENING, MORNING
from funds import lookup
from funds.models import Fund
from participants import bank_accounts
from participants.models import Member, MemberUser
from rulebook.calendar import ONE_DAY, Calendar, at
from rulebook.valuation import PLN

CODES = [f"{1000 + number}" for number in range(50)]
SCENARIOS = [f"S{number:03}" for number in range(200)]
WINDOW = 60
BONDS = cast.BONDS[:4]
STAFF = {"operations": Role.OPERATIONS, "operations2": Role.OPERATIONS, "board": Role.BOARD}


def _sign_up(login: str, role: str) -> User:
    user = User.objects.create(email=cast.email(login), name=login, role=role)
    Authenticator.objects.create(user=user, type=Authenticator.Type.TOTP, data={})
    return user


def admit(funds: Sequence[str], codes: Sequence[str], day: date) -> None:
    """Members of ten years' standing, each with a user and an account, whose cash and bonds arrive on `day`."""
    for fund in funds:
        starts = lookup.timeline(lookup.fund_named(fund)).starts
        harness.add_members(fund, codes, start=max(starts, day - timedelta(days=3660)).isoformat())
    for code in codes:
        member = Member.objects.filter(memberships__code=code)[0]
        MemberUser.objects.create(user=_sign_up(code, Role.MEMBER), member=member)
        bank_accounts.register(member=member, currency=PLN, iban=bank.iban(int(code)), mandate=code, by=None)
    held = {"PLN": 3_000_000, "EUR": 50_000} | {bond.isin: 200 for bond in BONDS}
    rows = [
        (f"OPEN-{fund}-{code}-{asset}", at(day, time(7)), fund, code, asset, quantity)
        for fund in funds
        for code in codes
        for asset, quantity in held.items()
    ]
    harness.load("movements", feeds.table("reference time fund member asset quantity", rows))


def store_stress(fund: Fund, days: Sequence[date], codes: Sequence[str]) -> None:
    """Stores the sums directly. They grow with the fund, so that every member still has a call or a refund."""
    StressDay.objects.filter(fund=fund, date__in=days).update(superseded=True)
    load = Load.objects.latest("id")
    for day in days:
        random = np.random.default_rng([day.toordinal(), fund.pk])
        level = random.integers(5 * 10**9, 3 * 10**10, (len(codes), 1)) * len(codes) // len(CODES)
        sums = random.integers(-level // 2, level, (len(codes), len(SCENARIOS))).astype("<i8").tobytes()
        stress = StressDay(fund=fund, date=day, load=load, codes=list(codes), scenarios=SCENARIOS)
        stress.monthly, stress.daily, stress.portfolios = sums, sums, 100 * len(codes)
        stress.digest = stress.fingerprint()
        stress.save()


def load_market(day: date) -> None:
    drift = (day.toordinal() * 7 % 40) / 20
    prices = [(day, bond.isin, f"{98 + drift:.2f}", f"{day.month}.50") for bond in BONDS]
    files = {
        "prices": feeds.table("date isin price_percent accrued_interest", prices),
        "fx": feeds.table("date currency rate", [(day, "EUR", f"{4.2 + drift / 40:.4f}")]),
    }
    feeds.load(files, day)


def begin(first: date, last: date) -> None:
    for login, role in STAFF.items():
        _sign_up(login, role)
    since = first - timedelta(days=3660)
    bonds = [
        (bond.isin, bond.name, bond.country, bond.currency, 1000, bond.maturity(last), bond.maturity(last) - ONE_DAY)
        for bond in BONDS
    ]
    haircuts = [(since, "EUR", 5), *((since, bond.isin, bond.haircut) for bond in BONDS)]
    harness.load("instruments", feeds.table("isin name issuer_country currency nominal maturity record_date", bonds))
    harness.load("haircuts", feeds.table("date asset haircut_percent", haircuts))
    bank_accounts.register(member=None, currency=PLN, iban=bank.iban(0), by=None)
    admit(list(cast.FUNDS), CODES, first)
    for fund in Fund.objects.all():
        store_stress(fund, Calendar().window(first, WINDOW, date.min)[:-1], CODES)


def year(folder: Path) -> None:
    """Builds the year up to the last clearing day before today, unless the folder has it."""
    if (folder / copies.TEMPLATE).exists():
        return
    if User.objects.exists():
        sys.exit(f"The history in {folder} was left unfinished. Name a new folder.")
    last = Calendar().shift(clock.today(), -1)
    days = Calendar().days(last - timedelta(days=364), last)
    with_bank = Calendar().on_or_after(last - copies.PERIOD)
    connection.cursor().execute("SET synchronous_commit = off")
    with clock.set_to(at(days[0], time(7, 30))):
        copies.leave_room()
        begin(days[0], last)
        copies.leave_room_for_references()
    exposures, marks = defaultdict[str, Exposures](Exposures), []
    for number, day in enumerate(days):
        if number % 10 == 0:
            print(f"Building the year: {day}", file=sys.stderr, flush=True)
            connection.cursor().execute("ANALYZE")
        with clock.set_to(at(day, MORNING)), books():
            if day > with_bank:
                routine.morning(day, troubled=False)
            else:
                routine.confirmed_morning(day)
        if day in (with_bank, last):
            marks.append(copies.last_ids())
        with clock.set_to(at(day, EVENING)), audit.through("scheduler"):
            load_market(day)
            for fund in Fund.objects.all():
                store_stress(fund, [day], CODES)
                publish.run_day(fund, day, by=None, exposures=exposures[fund.code])
        Email.objects.filter(sent=None).update(sent=F("created"))
    connection.cursor().execute("RESET synchronous_commit")
    connection.cursor().execute("VACUUM ANALYZE")
    (folder / copies.TEMPLATE).write_text(json.dumps(marks))


def ten_years(folder: Path) -> None:
    year(folder)
    if not copies.made():
        copies.add_nine_years(*json.loads((folder / copies.TEMPLATE).read_text()))
    print(", ".join(f"{count:,} {name}" for name, count in copies.counts().items()), flush=True)
