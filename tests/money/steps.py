"""What the stories of a bad morning share. They start from the fixture `morning`."""

from datetime import date

from backoffice.models import Email
from contributions import manual
from contributions.assets import deposits
from contributions.models import Obligation
from contributions.payments import netting
from contributions.runs import corrections
from funds import lookup
from tests import world
from tests.money import banking
from tests.replay import replayed
from tests.world import d


def operator():
    return world.user("operations")


def nets(day):
    """By code, what a batch for that day would collect or pay."""
    found = {}
    for net in netting.nets(date.fromisoformat(day)):
        code = net.parts[0][0].membership.code
        found[code] = found.get(code, 0) + net.amount.amount
    return found


def live():
    return sorted((each.membership.code, each.kind, each.outstanding.amount) for each in Obligation.objects.live())


def cash(code):
    return world.held("OTC", code).get("PLN", 0)


@replayed
def both_paid():
    banking.settle(batch := banking.batch())
    return batch


def require(first, second, since):
    for code, amount in (("0901", first), ("0902", second)):
        world.resolve("OTC", "fixed_contribution", amount, since=since, member=code)


def correct(first, second):
    """The run of 1 July is corrected to these required amounts."""
    require(first, second, "2025-07-01")
    world.approve(corrections.request(lookup.fund_named("OTC"), reason="A wrong figure.", by=operator()))


def next_run(first, second, day="2025-07-02"):
    require(first, second, day)
    return world.run("OTC", day, {"0901": 30_000_000, "0902": 10_000_000})


def deposit(code, amount):
    by = world.member_user(code)
    return deposits.instruct(world.membership("OTC", code), asset="PLN", quantity=d(amount), by=by)


def reverse(entry, backdated=True):
    return world.approve(manual.request_reversal(entry, backdated=backdated, memo="A mistake.", by=operator()))


def mails(subject):
    return Email.objects.filter(subject__contains=subject, to=operator().email).count()
