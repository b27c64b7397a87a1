"""Builds the invented members, files and days that tests need, through the product's own services."""

import html
import io
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest
from django.core.management import call_command
from django.urls import reverse
from django.utils.html import strip_tags
from stdnum.iso7064 import mod_97_10

from backoffice import approvals, clock
from backoffice.intake import kinds, loading
from backoffice.intake.columns import Options
from backoffice.models import Request, User
from backoffice.ui.blocks import Doubts
from collateral import balances
from collateral.models import Entry
from contributions.models import Line, Obligation
from contributions.runs import publish
from fundadmin.demo import bank
from funds import lookup
from funds.models import Resolution
from participants import bank_accounts, securities_accounts
from participants.models import Membership, MemberUser
from rulebook.calendar import WARSAW
from tests.replay import replayed

CASES = Path(__file__).parent / "cases"
SAMPLES = Path(__file__).parents[2] / "shared" / "samples"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="The public sample files are not here.")
PASSWORD = "only-for-the-tests"
BOND = "PL0000109427"


def moment(text):
    return datetime.fromisoformat(text).replace(tzinfo=WARSAW)


def at(text):
    """`with at("2025-07-01 18:30"):` sets the product's clock."""
    return clock.set_to(moment(text))


def lei(code):
    body = f"259400EXAMPLE{code:0>5}"
    return body + mod_97_10.calc_check_digits(body)


def user(role, number=1, code=None):
    found, new = User.objects.get_or_create(
        email=f"{role}{code or ''}-{number}@example.org", defaults={"name": f"{role} {code or number}", "role": role}
    )
    if new:
        found.set_password(PASSWORD)
        found.save()
        if code:
            MemberUser.objects.create(user=found, member=Membership.objects.filter(code=code)[0].member)
    return found


def member_user(code):
    return user("member", code=code)


def load(kind, content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    source = loading.Source(kinds.named(kind), f"{kind}.csv", data, Options(**options))
    loading.load([source], by=None)
    return source.report


def rows(kind, header, *lines):
    return load(kind, "\n".join([header, *lines]) + "\n")


def command(*arguments):
    out = io.StringIO()
    call_command(*map(str, arguments), stdout=out, stderr=io.StringIO())
    return out.getvalue()


def membership(fund, code):
    return Membership.objects.get(fund__code=fund, code=code)


def members(fund, *codes, start="2025-01-02", country="PL"):
    lines = [f"{fund},{code},{lei(code)},Example {code} S.A.,{country},{start}" for code in codes]
    rows("members", "fund,member,lei,name,country,start_date", *lines)


def resolve(fund, parameter, value, since="2016-09-01", until="", member="", authorisation="RN 1"):
    header = "number,adopted,fund,parameter,value,valid_from,valid_to,member,authorisation"
    number = f"{Resolution.objects.count() + 1}/T"
    rows(
        "resolutions",
        header,
        f"{number},2016-09-01,{fund},{parameter},{value},{since},{until},{member},{authorisation}",
    )


def bond(isin=BOND, *, maturity="2035-07-25", record_date="2035-07-20", currency="PLN", country="PL", haircut="10"):
    """A bond with a nominal of 1,000."""
    header = "isin,name,issuer_country,currency,nominal,maturity,record_date"
    rows("instruments", header, f"{isin},Bond,{country},{currency},1000,{maturity},{record_date}")
    rows("haircuts", "date,asset,haircut_percent", f"2016-01-04,{isin},{haircut}")


def price(day, percent="100", isin=BOND):
    rows("prices", "date,isin,price_percent", f"{day},{isin},{percent}")


def euro(day, rate="4.00", haircut="5"):
    rows("fx", "date,currency,rate", f"{day},EUR,{rate}")
    rows("haircuts", "date,asset,haircut_percent", f"2016-01-04,EUR,{haircut}")


def move(fund, code, asset, quantity, time):
    line = f"T{Entry.objects.count() + 1},{time},{fund},{code},{asset},{quantity}"
    return rows("movements", "reference,time,fund,member,asset,quantity", line)


def stress_file(fund, day, exposures):
    lines = [f"{day},{fund},{code},{code}-own,own,{amount},0" for code, amount in exposures.items()]
    return "\n".join(["date,fund,member,portfolio,kind,stress_loss,initial_margin", *lines]) + "\n"


def stress(fund, day, exposures):
    load("stress", stress_file(fund, day, exposures))


def run(fund, day, exposures=None):
    """Publishes that evening's run, loading its stress results first if they are given."""
    with at(f"{day} 19:00"):
        if exposures:
            stress(fund, day, exposures)
        return publish.run_day(lookup.fund_named(fund), date.fromisoformat(day), by=None)[0]


def line(run, code):
    return Line.objects.get(run=run, membership__code=code)


def amounts(run, field):
    return {each.membership.code: getattr(each, field).amount for each in run.lines.all()}


def d(text):
    return Decimal(str(text).replace(" ", "").replace("_", ""))


@replayed
def load_case(name, *, run=True):
    """Loads a worked period. Returns its expected output, and with `run` the product's."""
    command("load", CASES / name / "input")
    expected = (CASES / name / "expected" / "update.csv").read_text()
    first, last = (expected.splitlines()[index].split(",") for index in (1, -1))
    return expected, command("update", first[1], first[0], "--through", last[0], "--format", "csv") if run else None


def approve(request, role="operations"):
    """A second person approves, and gets the result."""
    return approvals.approve(request, by=user(role, 2))


def send(client, name, /, *args, **data):
    """Posts a form, confirming its preview if it has one. Returns the last response."""
    response = client.post(reverse(name, args=args), data)
    if response.status_code == 200 and response.context and response.context.get("previewed"):
        response = client.post(reverse(name, args=args), data | {"previewed": response.context["previewed"]})
    return response


def done(client, name, /, *args, **data):
    """Posts a form that must succeed."""
    response = send(client, name, *args, **data)
    assert response.status_code == 302, response.context["form"].errors if response.status_code == 200 else response
    return response


def doubts(response):
    """The block that asks a form's user to confirm something implausible, if it has one."""
    blocks = response.context["preview"] if response.status_code == 200 else []
    return next((block for block in blocks if isinstance(block, Doubts)), None)


def insist(client, name, /, *args, **data):
    """Posts a form, confirming its preview and its doubts. Returns the last response."""
    response = send(client, name, *args, **data)
    return send(client, name, *args, **data, confirmed=asked.seal) if (asked := doubts(response)) else response


def agreed(client, name, /, *args, **data):
    """Posts a form that needs a second person, who then approves it."""
    response = insist(client, name, *args, **data)
    assert response.status_code == 302, text(response)
    return approve(pending())


def text(response):
    """What a reader sees on a page."""
    return " ".join(html.unescape(strip_tags(response.content.decode().replace("<", " <"))).split())


def pending():
    return Request.objects.filter(state="pending").latest("id")


def accounts(*codes, currency="PLN"):
    """KDPW_CCP's own account, and one for each of these codes' members."""
    bank_accounts.register(member=None, currency=currency, iban=bank.iban(0, currency), by=None)
    for code in codes:
        member = Membership.objects.filter(code=code)[0].member
        bank_accounts.register(
            member=member, currency=currency, iban=bank.iban(int(code), currency), mandate=f"M{code}", by=None
        )


def securities_account(code, name="KDPW 1"):
    """Registers it for the code's member, unless it is already."""
    member = Membership.objects.filter(code=code)[0].member
    if not securities_accounts.is_registered(member, name):
        securities_accounts.register(member=member, name=name, by=None)
    return name


def held(fund, code, *accounts):
    return balances.held([membership(fund, code)], *accounts)


def owed(fund, code, kind=None):
    """The code's latest obligation, of that kind if one is given."""
    return Obligation.objects.filter(membership=membership(fund, code), **({"kind": kind} if kind else {})).latest("id")
