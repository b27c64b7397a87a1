"""The cast of these stories, and the steps that they share.

Exposures of 6,000,000 and 2,000,000 make a fund of 6,000,000 under either method, so 0901 owes 4,500,000 and 0902,
a non-resident, 1,500,000. 0901 covers 900,000 of its part with 1,000 bonds at par, less a haircut of 10%.
"""

from datetime import date

import pytest

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import pln
from collateral.models import Instrument
from contributions.assets import issuer_payments, withdrawals
from contributions.lifecycle import exits, onboarding
from contributions.models import Hold, Obligation
from contributions.payments import obligations
from contributions.reserve import income
from fundadmin.demo import bank
from funds import lookup
from participants import bank_accounts
from participants.models import InstitutionCode, Member, Notice
from tests import world
from tests.replay import replayed
from tests.world import BOND, at, d, membership, moment

day = date.fromisoformat
EXPOSURES = {"0901": 6_000_000, "0902": 2_000_000}
FUNDS = {"clearing-2016": "CLEARING", "otc-2018": "OTC", "otc-2019": "OTC", "lending-2022": "LENDING"}
MONTHLY, DAILY = ["clearing-2016", "otc-2018"], ["otc-2019", "lending-2022"]


def operator(number=1):
    return world.user("operations", number)


def refused(text):
    return pytest.raises(Refusal, check=lambda refusal: text in " ".join(str(refusal).split()))


def fund_under(book):
    if book == "otc-2018":
        world.resolve("OTC", "rulebook", book, since="2025-01-01")
    return FUNDS[book]


@replayed
def opening(book, **bond):
    """Both members are fully paid in, and nothing has been run."""
    fund = fund_under(book)
    world.members(fund, "0901")
    world.members(fund, "0902", country="DE")
    world.accounts("0901", "0902")
    world.bond(**bond)
    world.rows(
        "movements",
        "reference,time,fund,member,asset,quantity",
        f"O1,2025-01-02 09:00,{fund},0901,{BOND},1000",
        f"O2,2025-01-02 09:00,{fund},0901,PLN,3600000",
        f"O3,2025-01-02 09:00,{fund},0902,PLN,1500000",
    )
    return fund


@replayed
def evening(fund, dated, exposures=EXPOSURES):
    with at(f"{dated} 18:30"):
        world.price(dated)
    return world.run(fund, dated, exposures)


def required(run):
    return world.amounts(run, "required")


def calls(run):
    return {code: amount for code, amount in world.amounts(run, "adjustment").items() if amount}


def pay(fund, code, amount, time, asset="PLN"):
    with at(time):
        world.move(fund, code, asset, amount, time)


def code_of(code, of=None):
    """A new code: of the member that has the code `of`, or else of a new entity with a PLN account."""
    if of:
        member = Member.objects.get(codes=of)
    else:
        member = onboarding.save_entity(None, lei=world.lei(code), name=f"New {code}", country="PL", by=operator())
        bank_accounts.register(member=member, currency="PLN", iban=bank.iban(int(code), "PLN"), mandate="M", by=None)
    onboarding.add_code(member, code=code, by=operator())
    return InstitutionCode.objects.get(code=code)


def join(code, fund, start, activity=1, **more):
    return onboarding.join(
        code, fund=lookup.fund_named(fund), start=day(start), activity=activity, by=operator(), **more
    )


def withdraw(fund, quantity, time, asset=BOND, code="0901"):
    with at(time):
        world.securities_account(code)
        return withdrawals.instruct(
            membership(fund, code), asset=asset, quantity=d(quantity), account="KDPW 1", by=world.member_user(code)
        )


def release(instruction, time):
    with at(time):
        withdrawals.release(instruction, by=operator())


def leave(fund, code, last_day, **more):
    with at(f"{last_day} 09:00"):
        exits.give_notice(membership(fund, code), last_day=day(last_day), by=operator(), **more)


def refund(fund, code, time, **more):
    with at(time):
        world.securities_account(code)
        values = {"met": clock.today(), "account": "KDPW 1"} | more
        world.approve(exits.request_refund(membership(fund, code), by=operator(), **values))


def default(fund, since, needs_assets=False):
    found = lookup.fund_named(fund)
    codes = list(found.memberships.values_list("code", flat=True)) if needs_assets else []
    return Hold.objects.create(fund=found, since=day(since), needs_assets_of=codes)


def owes_replacement(fund, amount, issued, due, kind="replacement"):
    with at(issued):
        owed = Obligation(membership=membership(fund, "0901"), kind=kind, amount=pln(amount), due=moment(due))
        obligations.issue([owed], by=None)


def issuer_pays(time, per_bond, income, **more):
    with at(time):
        amounts = {"per_bond": d(per_bond), "income": d(income), "reference": time}
        world.approve(issuer_payments.request(instrument=Instrument.objects.get(), by=operator(), **amounts, **more))


@replayed
def revenue(fund):
    """5,100 earned in June on 3,600,000 and 1,500,000 of cash: reserve shares of 3,600 and 1,500."""
    days = {"first": day("2025-06-01"), "last": day("2025-06-30"), "received": day("2025-07-01")}
    amounts = {"basic": d(5100), "reserve": d(0), "currency": "PLN"}
    with at("2025-07-01 10:00"):
        world.approve(
            income.request_revenue(fund=lookup.fund_named(fund), reference="JUNE", by=operator(), **days, **amounts)
        )


def told(code):
    return " ".join(word for each in Notice.objects.filter(member__codes=code) for word in str(each).split())


def page(client, address, time):
    with at(time):
        return world.text(client.get(address))
