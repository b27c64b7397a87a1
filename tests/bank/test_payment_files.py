"""What banks require of pain.001 and pain.008 beyond ISO's schemas."""

from datetime import date

import pytest
from lxml import etree

from backoffice.errors import Refusal
from contributions.models import Batch, Payment
from contributions.payments import iso20022, staleness
from contributions.position.positions import Positions
from participants import bank_accounts
from participants.models import BankAccount
from tests import world
from tests.bank.writing import ALFA, HOUSE
from tests.money import banking
from tests.world import d

WRITERS = {"pain.008.001.08": iso20022.direct_debits, "pain.001.001.09": iso20022.credit_transfers}


def written(schema, currency):
    place = {"currency": currency, "town": "Łódź", "country": "PL"}
    house = BankAccount(iban=HOUSE, mandate="PL12ZZZ0000000001", **place)
    account = BankAccount(iban=ALFA, member_id=1, mandate="M-1", mandate_signed=date(2020, 1, 2), **place)
    batch = Batch(reference="RF29B00000001", account=house, date=date(2026, 11, 5), currency=currency)
    payment = Payment(reference="RF10P00000001", account=account, holder="Spółka & Syn " * 9, amount=(d(5), currency))
    return etree.fromstring(WRITERS[schema](batch, [payment]))


@world.needs_samples
@pytest.mark.parametrize("schema", WRITERS)
@pytest.mark.parametrize(("currency", "profile"), [("PLN", ""), ("EUR", ""), ("EUR", "_GBIC_5")])
def test_files_pass_the_schemas(db, schema, currency, profile):
    path = world.SAMPLES / "iso20022" / f"{schema}{profile}.xsd"
    etree.XMLSchema(file=str(path)).assertValid(written(schema, currency))


@pytest.mark.parametrize("schema", WRITERS)
@pytest.mark.parametrize(
    ("currency", "level", "town", "name"),
    [("PLN", "URGP", "Łódź", "Spółka & Syn "), ("EUR", "SEPA", "Lodz", "Spolka + Syn ")],
)
def test_files_carry_addresses_and_a_service_level(db, schema, currency, level, town, name):
    xml = written(schema, currency)
    assert [each.text for each in xml.iterfind(".//{*}PstlAdr/*")] == [town, "PL"] * 2
    assert (xml.findtext(".//{*}SvcLvl/{*}Cd"), xml.findall(".//{*}Nm")[-1].text) == (level, (name * 9)[:70])
    assert xml.findtext(".//{*}DtOfSgntr") == ("2020-01-02" if "008" in schema else None)


def test_an_account_without_them_is_warned_of_until_they_are_added(morning, signed_in):
    desk, warning = signed_in("operations"), "These accounts lack a town"
    batch = banking.approved()
    assert warning in world.text(desk.get(batch.get_absolute_url()))
    for each in BankAccount.objects.all():
        values = {"member": each.member_id or "", "currency": "PLN", "iban": each.iban, "mandate": each.mandate}
        world.done(desk, "bank-account", town="Warszawa", mandate_signed="2020-01-02", **values)
        world.approve(world.pending())
    assert warning not in world.text(desk.get(banking.approved().get_absolute_url()))


def test_adding_a_town_does_not_stop_a_transfer_at_the_bank(morning):
    banking.batch()
    account = banking.payment("0902").account
    bank_accounts.register(member=account.member, currency="PLN", iban=account.iban, town="Warszawa", by=None)
    assert staleness.to_stop(Positions()) == {}


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"mandate": "Ł_1"}, "creditor identifier"), ({"mandate_signed": date(2062, 1, 2)}, "still to come")],
)
def test_a_mandate_that_no_bank_would_take(morning, values, cause):
    with pytest.raises(Refusal, match=cause):
        bank_accounts.request_change(member=None, currency="EUR", iban=ALFA, by=world.user("operations"), **values)
