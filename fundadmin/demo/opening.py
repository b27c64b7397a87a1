"""What the demo's clearing house brings with it on its first day."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import pairwise
from typing import Any

from django.contrib.auth.hashers import make_password

from backoffice.models import Role, User
from fundadmin.demo import bank, cast, feeds
from fundadmin.demo.cast import BONDS, FUNDS
from participants import bank_accounts, securities_accounts
from participants.models import Contact, Member, MemberUser
from reports.periodic import last_period
from rulebook.calendar import Calendar, at
from rulebook.coupons import months_on
from rulebook.valuation import CASH, PLN

SIZES = {"CLEARING": 651_000_000, "OTC": 127_000_000, "LENDING": 11_000_000}
HISTORY_DAYS = 59
_SECOND_LAYER_PERCENT = {"CLEARING": 55, "OTC": 30, "LENDING": 130}
"""Of the size: far more than is usual, so that the two largest groups are covered on most days."""
_LIMITS = {
    "contribution_isin_limit_percent": "75",
    "fund_isin_limit_percent": "40",
    "fund_securities_limit_percent": "70",
    "fund_eur_limit_percent": "10",
    "bank_limit_percent": "20",
    "unsecured_limit_percent": "5",
    "approved_banks": "Invented Deposit Bank; Invented Repo Bank",
}
_SCHEDULES = {("PL", "PLN"): [(1, "1"), (3, "2.5"), (5, "4"), (None, "7.5")], ("DE", "EUR"): [(5, "9"), (None, "12")]}


def _resolutions(since: date) -> list[list[Any]]:
    decided = [
        (1, "OTC", "multiplier", "1.15"),
        *((2, fund, "own_capital", "262000000") for fund in FUNDS),
        *((2, fund, "capital_requirement", "190000000") for fund in FUNDS),
        *((3, fund, "dedicated_resources_1", size // 18) for fund, size in SIZES.items()),
        *(
            (3, fund, "dedicated_resources_2", size * _SECOND_LAYER_PERCENT[fund] // 100)
            for fund, size in SIZES.items()
        ),
        *((7, fund, name, value) for fund in FUNDS for name, value in _LIMITS.items()),
    ]
    return [[f"D/{number}", since, fund, name, value, since] for number, fund, name, value in decided]


def _balances(day: date) -> Iterator[list[Any]]:
    for fund, profile in FUNDS.items():
        usual = [feeds.usual_exposure(fund, rank) for rank in range(len(profile.firms))]
        for firm, exposure in zip(profile.firms, usual, strict=True):
            share = max(SIZES[fund] * exposure / sum(usual), 1_000_000 if fund == "OTC" else 100_000)
            held = {"PLN": round(share * 0.45, -3)}
            if firm.number % 4:
                held[BONDS[firm.number % 3].isin] = share * 0.4 // 1000
            if firm.number % 4 == 0 or firm.number == 1:
                held |= {bond.isin: share * 0.03 // 1000 for bond in BONDS[5:]}
            if firm.number in (1, 8):
                held[BONDS[4].isin] = share * 0.1 // 1000
            if firm.country != "PL" or firm.number == 1:
                held |= {"EUR": round(share * 0.03, -3), BONDS[3].isin: share * 0.02 // 1000}
            for index, (asset, quantity) in enumerate(held.items(), 1):
                if quantity:
                    yield [
                        f"OPEN-{fund}-{firm.code}-{index}",
                        at(day - timedelta(days=120), time(7)),
                        fund,
                        firm.code,
                        asset,
                        int(quantity),
                    ]


def _periods(anchor: date) -> Iterator[list[object]]:
    """The floating bond pays a coupon about a fortnight before the demo's last day."""
    for bond in (each for each in BONDS if each.floating):
        ends = [months_on(bond.maturity(anchor), -6 * count) for count in range(10, 5, -1)]
        for index, (start, end) in enumerate(pairwise(ends)):
            yield [bond.isin, start, end, f"{bond.coupon - index / 4:.2f}"]


def _users() -> None:
    password = make_password(cast.PASSWORD)
    for login, name, role in cast.USERS:
        user = User.objects.create(email=cast.email(login), name=name, role=role, password=password)
        if role == Role.MEMBER:
            MemberUser.objects.create(user=user, member=Member.objects.get(lei=cast.Firm(1).lei))


def open_accounts(member: Member) -> None:
    number = int(member.lei[-10:-2])
    Contact.objects.create(
        member=member, name="Treasury desk", role="Invented contact", email=f"treasury-{number}@example.org"
    )
    securities_accounts.register(member=member, name=f"Invented account {cast.Firm(number).code}", by=None)
    for currency in CASH if member.country != "PL" or number == 1 else [PLN]:
        bank_accounts.register(
            member=member,
            currency=currency,
            iban=bank.iban(number, currency),
            mandate=f"DEMO-{number}",
            mandate_signed=date(2020, 1, 2),
            town="Invented town",
            country=member.country,
            by=None,
        )


def migrate_in(first: date, anchor: date) -> None:
    calendar = Calendar()
    history = calendar.days(calendar.shift(first, -HISTORY_DAYS), calendar.shift(first, -1))
    since = history[0]
    month_ends = [day for day in calendar.days(first - timedelta(days=160), history[-1]) if calendar.is_month_end(day)]
    members = [
        [
            fund,
            firm.code,
            firm.lei,
            firm.name,
            firm.country,
            since,
            1 if fund == "CLEARING" else None,
            cast.GROUPS.get(firm.number),
        ]
        for fund, profile in FUNDS.items()
        for firm in profile.firms
    ]
    bonds = [
        [
            bond.isin,
            bond.name,
            bond.country,
            bond.currency,
            1000,
            bond.maturity(anchor),
            calendar.shift(bond.maturity(anchor), -2),
            None if bond.floating else bond.coupon,
            2 if bond.floating else 1,
        ]
        for bond in BONDS
    ]
    files = {
        "resolutions": feeds.table("number adopted fund parameter value valid_from", _resolutions(since)),
        "members": feeds.table("fund member lei name country start_date activity group", members),
        "instruments": feeds.table(
            "isin name issuer_country currency nominal maturity record_date coupon_percent coupons_a_year", bonds
        ),
        "coupons": feeds.table("isin period_start period_end rate_percent", _periods(anchor)),
        "haircuts": feeds.table(
            "date asset haircut_percent", [(since, "EUR", 5), *((since, bond.isin, bond.haircut) for bond in BONDS)]
        ),
        "haircut-schedules": feeds.table(
            "valid_from issuer_country currency up_to_years haircut_percent",
            [(history[1], *bonds_of, *bucket) for bonds_of, buckets in _SCHEDULES.items() for bucket in buckets],
        ),
        "fund-values": feeds.table(
            "date fund value", [(day, "CLEARING", 610_000_000 + day.month * 4_000_000) for day in month_ends]
        ),
        "movements": feeds.table("reference time fund member asset quantity", _balances(since)),
    }
    feeds.load(files | feeds.stress(history), "opening")
    if reported := sorted({end for day in (first, anchor) if (end := last_period(day)[1]) < first}):
        feeds.load(feeds.market(reported, anchor), "reports")
    _users()
    for currency in CASH:
        bank_accounts.register(
            member=None,
            currency=currency,
            iban=bank.iban(0, currency),
            mandate="PL00ZZZINVENTED",
            town="Warszawa",
            country="PL",
            by=None,
        )
    for member in Member.objects.all():
        open_accounts(member)
