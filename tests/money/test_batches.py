"""Obligations, netting and payment files."""

import re
from datetime import date

import pytest
from django.urls import reverse
from lxml import etree

from backoffice import approvals
from backoffice.errors import Refusal
from backoffice.models import Email
from contributions.bank import reconciliation
from contributions.models import Obligation
from contributions.payments import alerts, batches, netting
from fundadmin import verification
from tests import world
from tests.money import banking
from tests.money.banking import entry, payment
from tests.money.conftest import EXPOSURES
from tests.world import done, owed, text


def clearing_amounts(*lines):
    world.rows("clearing-amounts", "reference,due_date,fund,member,kind,amount", *lines)


def nets(day):
    return sorted(net.amount.amount for net in netting.nets(date.fromisoformat(day)))


def test_from_run_through_batch_and_statement_to_a_run_with_nothing_to_call(morning, signed_in):
    assert sorted(Obligation.objects.values_list("kind", "amount")) == [("call", 2_500_000), ("refund", -500_000)]
    operator = signed_in("operations")
    done(operator, "batch-new", day="2025-07-02", currency="PLN")
    world.approve(world.pending())
    banking.load(entry(2_500_000, payment("0901")), entry(-500_000, payment("0902")), opening=28_000_000)
    assert set(Obligation.objects.values_list("state", flat=True)) == {"settled"}
    assert "1 of 1 paid" in text(operator.get(reverse("morning")))
    assert reconciliation.position("PLN").unexplained == 0
    assert world.amounts(world.run("OTC", "2025-07-02", EXPOSURES), "adjustment") == {"0901": 0, "0902": 0}
    assert verification.faults() == []


def test_a_call_is_part_paid_then_overdue_then_superseded_and_still_overdue(morning, signed_in):
    operator, call = signed_in("operations"), owed("OTC", "0901")
    assert call.status == "open"
    world.move("OTC", "0901", "PLN", 1_000_000, "2025-07-02 07:50")
    assert owed("OTC", "0901").status == "part_paid"
    with world.at("2025-07-02 08:31"):
        alerts.overdue()
        alerts.overdue()
        assert Email.objects.filter(subject="Calls are overdue").count() == 1
        assert "Payments are overdue from Example 0901" in text(operator.get("/"))
    world.run("OTC", "2025-07-02", EXPOSURES)
    call.refresh_from_db()
    assert call.status == "superseded"
    assert owed("OTC", "0901").overdue_at(world.moment("2025-07-02 20:00")) == (
        1_500_000,
        world.moment("2025-07-02 08:30"),
    )


def test_what_is_at_the_bank_is_not_collected_again_after_the_next_run(morning):
    banking.batch()
    first = payment("0901")
    assert nets("2025-07-02") == []
    world.resolve("OTC", "multiplier", "1.1", since="2025-07-02")
    assert world.amounts(world.run("OTC", "2025-07-02", EXPOSURES), "adjustment") == {
        "0901": 4_750_000,
        "0902": 250_000,
    }
    with world.at("2025-07-03 08:00"):
        assert nets("2025-07-03") == [250_000, 2_250_000]
        banking.batch("2025-07-03")
        paid = [
            (2_500_000, first),
            (2_250_000, payment("0901")),
            (250_000, payment("0902")),
            (-500_000, first.batch.payments.last()),
        ]
        banking.load(*(entry(*each, day="2025-07-03") for each in paid), first="2025-07-03")
        # 0902's refund left after the run that called it for 250,000, so that is owed back too.
        assert [(each.kind, each.outstanding.amount) for each in Obligation.objects.live()] == [("shortfall", 500_000)]


def test_a_payment_that_the_bank_did_not_execute_can_be_sent_again(morning):
    banking.batch()
    with pytest.raises(Refusal, match="Nothing in PLN"):
        banking.batch()
    world.approve(batches.request_recall(payment("0901"), reason="No funds", by=world.user("operations")))
    assert nets("2025-07-02") == [2_500_000]


def test_a_batch_is_refused_if_a_part_was_paid_while_it_waited(morning):
    request = batches.prepare(day=date(2025, 7, 2), currency="PLN", by=world.user("operations"))
    world.move("OTC", "0901", "PLN", 2_500_000, "2025-07-02 07:50")
    with pytest.raises(Refusal, match="has changed"):
        world.approve(request)
    approvals.reject(request, by=world.user("operations", 2), comment="Paid")
    assert nets("2025-07-02") == [-500_000]


def test_clearing_and_lending_net_together_but_otc_stands_apart(morning):
    """clearing-2016 §9(6), lending-2022 §9(5), otc-2019 §9(5)."""
    for fund, cash in (("CLEARING", 400_000), ("LENDING", 1_100_000)):
        world.members(fund, "0901")
        world.move(fund, "0901", "PLN", cash, "2025-06-02 09:00")
        world.run(fund, "2025-07-01", {"0901": 1_000_000})
    clearing_amounts("K1,2025-07-02,CLEARING,0901,margin,70000", "K2,2025-07-02,OTC,0901,mtm,-2000")
    assert nets("2025-07-02") == [-500_000, 600_000 - 100_000 + 70_000, 2_500_000 - 2_000]
    net = banking.batch().payments.get(amount=570_000)
    banking.load(entry(570_000, net))
    assert [part.obligation.state for part in net.parts.all()] == 3 * ["settled"]
    assert (world.held("CLEARING", "0901"), world.held("LENDING", "0901")) == ({"PLN": 1_000_000}, {"PLN": 1_000_000})
    assert world.held("CLEARING", "0901", "clearing") == {"PLN": 70_000}


def test_a_net_of_zero_settles_on_approval(morning):
    clearing_amounts("K1,2025-07-02,OTC,0902,margin,500000")
    banking.batch()
    assert [owed("OTC", "0902", kind).state for kind in ("refund", "margin")] == ["settled", "settled"]


def test_a_clearing_amount_is_collected_once_and_a_movement_can_settle_it(morning):
    clearing_amounts("K1,2025-07-02,OTC,0902,margin,900")
    clearing_amounts("K1,2025-07-02,OTC,0902,margin,900.00")
    with pytest.raises(Refusal, match="other details"):
        clearing_amounts("K1,2025-07-02,OTC,0902,margin,901")
    world.move("OTC", "0902", "PLN", 900, "2025-07-02 08:00")
    assert Obligation.objects.get(kind="margin").state == "settled"
    assert world.held("OTC", "0902") == {"PLN": 8_000_000}


@pytest.mark.parametrize(
    ("name", "amount", "account"), [("pain.008.xml", "2500000.00", "0901"), ("pain.001.xml", "500000.00", "0902")]
)
def test_payment_files(morning, signed_in, name, amount, account):
    xml = signed_in("operations").get(reverse("batch-file", args=[banking.batch().pk, name])).content
    assert re.findall(r'InstdAmt Ccy="PLN">([^<]+)', xml.decode()) == [amount]
    assert banking.iban(int(account)).encode() in xml and payment(account).reference.encode() in xml


@world.needs_samples
@pytest.mark.parametrize(("name", "schema"), [("pain.008.xml", "pain.008.001.08"), ("pain.001.xml", "pain.001.001.09")])
def test_payment_files_are_valid(morning, signed_in, name, schema):
    xml = signed_in("operations").get(reverse("batch-file", args=[banking.batch().pk, name])).content
    etree.XMLSchema(file=str(world.SAMPLES / "iso20022" / f"{schema}.xsd")).assertValid(etree.fromstring(xml))
