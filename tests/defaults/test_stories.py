"""A whole default under each rulebook. The desk's docstring has the opening figures."""

import io
import re
from datetime import date

import pytest
from django.urls import reverse
from djmoney.money import Money
from pypdf import PdfReader

from backoffice.errors import Refusal
from backoffice.models import Email
from contributions.reserve import income
from participants.models import Notice
from tests import world
from tests.defaults.desk import FUNDS, each
from tests.world import BOND, held, text


def the_defaulter_pays_first(desk):
    desk.open()
    if not desk.monthly:
        desk.resolve("updates_suspended", "yes", until="2025-07-29")
    desk.loss(10_000_000)
    assert desk.layers() == {
        "defaulter": 9_090_000
    }  # Its reserve share and cash. Nobody else until its bonds are sold.
    assert desk.next_steps() == ["Book a sale"]
    desk.sell("0901", 10_000, 9_910_000)
    assert desk.layers() == {"defaulter": 10_000_000}
    assert desk.evening("07-23") == {}


def members_bear_half_their_contributions(desk):
    desk.go("07-24 09:00")
    desk.loss(16_000_000)  # 9m from the defaulter, 1m dedicated, and 6m split 5:3:2.
    assert desk.borne("members") == each(3_000_000, 900_000, 600_000)
    assert desk.waiting() == each(0, 900_000, 600_000)
    desk.notify()
    desk.decide(desk.declare("0903", 1000), 900_000)
    desk.wait(20)
    desk.sell("0904", 600, 600_000)
    assert desk.borne("members") == each(3_000_000, 1_800_000, 1_200_000)
    # The monthly rulebooks leave the gap to the replacement call. The daily ones do not adjust while suspended (§17(1)).
    assert desk.evening("07-24") == {}


def the_fund_runs_out(desk):
    desk.go("07-25 08:00")
    desk.loss(11_500_000)
    assert "dedicated_2" not in desk.layers()
    desk.notify()
    desk.wait(20)
    desk.sell("0903", 1800, 1_800_000)
    desk.sell("0904", 1200, 1_200_000)
    assert desk.state.remaining == 3_000_000  # After 6m from members, 0.5m dedicated and 2m of capital.
    desk.replacement("07-28")
    # Monthly: 6m, 3.6m and 2.4m were used. Daily: 5m, 3m and 2m are required, and two members have 200 bonds left.
    # Reserve shares of 60,000, 9,000 and 6,000 count first.
    replaced = each(5_940_000, 3_591_000, 2_394_000) if desk.monthly else each(4_940_000, 2_811_000, 1_814_000)
    assert (desk.owed("replacement"), desk.owed("call")) == (replaced, {})
    desk.resolve("instalment_percent", 50)
    desk.additional(3_000_000, "07-28")
    assert [(one.amount.amount, one.due) for one in desk.live("additional").filter(membership__code="0903")] == [
        (450_000, world.moment("2025-07-28 08:30")),
        (450_000, world.moment("2025-07-29 08:30")),
    ]
    assert desk.evening("07-25") == {}


def members_pay(desk):
    desk.go("07-28 08:00")
    desk.pay("replacement")
    desk.pay("additional")
    assert desk.borne("additional") == each(750_000, 450_000, 300_000)
    with pytest.raises(Refusal, match="still unpaid"):
        desk.close_case()
    # Under clearing-2016 the 200 bonds are now a surplus, but its refund waits for the second instalments (§11(3)).
    clearing = desk.book == "clearing-2016"
    assert desk.evening("07-28") == (each(0, -180_000, -180_000) if clearing else {})
    assert {one.state for one in desk.live("refund")} == ({"withheld"} if clearing else set())
    desk.go("07-29 08:00")
    desk.pay("additional")
    assert {one.state for one in desk.live("refund")} <= {"open"}
    desk.close_case()


def the_report_says_who_bore_what(desk, client):
    pdf = client.get(reverse("case-report", args=[desk.part.case_id]))
    read = " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf.getvalue())).pages).split())
    for figure in ("37,500,000.00", "19,000,000.00", "15,000,000.00", "3,500,000.00"):
        assert figure in read  # The loss, and the parts of the defaulter, the other members and KDPW_CCP.
    assert re.search(r"Example 0903 S\.A\.\D*3,600,000\.00\D*900,000\.00", read)
    assert re.search(r"Recovered so far\D*1,000,000\.00", read)


def a_member_sees_its_own_part_only(desk, client):
    lines = desk.member("0903").member.memberships.get().lines.order_by("date")
    statements = [text(client.get(reverse("statement", args=[line.pk]))) for line in lines[2:4]]
    assert all(part in statements[0] for part in ("Swap", "900,000.00"))
    assert all(part in statements[1] for part in ("Sale", "Replacement contribution", "Additional contribution"))
    notices = Notice.objects.filter(member=desk.member("0903").member)
    menu = re.findall(
        r'href="(/[^"]*)"', client.get("/", follow=True).content.decode().split("</nav>")[0].split("<nav")[1]
    )
    addresses = {*menu, *(notice.url for notice in notices if notice.url)}
    assert reverse("notices") in addresses
    mails = [str(vars(mail)) for mail in Email.objects.filter(to=world.member_user("0903").email)]
    assert mails
    for seen in [*statements, *mails, *(text(client.get(address, follow=True)) for address in addresses)]:
        assert not re.search(r"\b090[124]\b|37,500,000|5,940,000|4,940,000|9,910,000", seen)
    for name in ("case", "case-report"):
        assert client.get(reverse(name, args=[desk.part.case_id])).status_code in (403, 404)


@pytest.mark.parametrize("book", FUNDS)
def test_a_default_from_the_first_loss_to_a_normal_run(desk_for, signed_in, book):
    desk = desk_for(book)
    world.member_user("0903")
    the_defaulter_pays_first(desk)
    members_bear_half_their_contributions(desk)
    the_fund_runs_out(desk)
    members_pay(desk)
    assert desk.layers() == {
        "defaulter": 19_000_000,
        "dedicated_1": 1_000_000,
        "members": 12_000_000,
        "dedicated_2": 500_000,
        "own_capital": 2_000_000,
        "additional": 3_000_000,
    }
    assert desk.borne("additional") == each(1_500_000, 900_000, 600_000)
    assert not desk.member("0901").obligations.exists()
    assert (held(desk.code, "0901"), held(desk.code, "0904")[BOND]) == ({}, 200)

    assert desk.evening("07-29") == (each(0, -180_000, -180_000) if desk.monthly else {})
    desk.go("07-30 08:00")
    desk.pay("refund")
    assert desk.evening("07-30") == {}
    assert desk.evening("07-31") == (each(-1_000_000, -600_000, -400_000) if desk.monthly else {})
    assert world.amounts(desk.run, "required") == each(5_000_000, 3_000_000, 2_000_000)

    desk.go("08-01 10:00")
    recovery = {"amount": Money(1_000_000, "PLN"), "rate": None, "reference": "R", "received": date(2025, 8, 1)}
    desk.approve(
        income.request_recovery(defaulter=desk.member("0901"), default_day=date(2025, 7, 23), by=desk.by, **recovery)
    )
    assert [held(desk.code, code, "reserve")["PLN"] for code in ("0902", "0903", "0904")] == [500_000, 300_000, 200_000]
    the_report_says_who_bore_what(desk, signed_in("auditor"))
    if book in ("clearing-2016", "lending-2022"):
        a_member_sees_its_own_part_only(desk, signed_in(world.member_user("0903")))
