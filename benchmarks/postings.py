"""Postings to the register beside django-hordak, in one database. Exits 1 if a target is missed."""

import argparse
import itertools
import statistics
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal

from django.db import connection, transaction

from benchmarks import harness

Transfers = Sequence[tuple[int, Decimal]]
"""A member's number, and the PLN that it pays in or, if negative, gets back."""
Post = Callable[[Transfers], None]
MEMBERS = 50
OPENING = Decimal(10**7)


def _fundadmin() -> Post:
    from backoffice import clock
    from collateral import register
    from collateral.models import Event
    from participants.models import Membership

    harness.add_members("OTC", [f"{1000 + number}" for number in range(MEMBERS)])
    members, serial = list(Membership.objects.all()), itertools.count()

    def post(transfers: Transfers) -> None:
        now = clock.now()
        bookings = [
            register.Booking(
                f"movement:{next(serial)}", Event.MOVEMENT, now, register.transfer(members[number], "PLN", amount)
            )
            for number, amount in transfers
        ]
        register.post(bookings, by=None)

    return post


def _hordak() -> tuple[Post, Post]:
    """By `transfer_to`, its documented way, and by Django's `bulk_create`, which skips the checks in its `save`."""
    from djmoney.money import Money
    from hordak.models import Account, Leg, Transaction

    bank = Account.objects.create(name="Bank", type="AS", currencies=["PLN"])
    members = [Account.objects.create(name=f"{number}", type="LI", currencies=["PLN"]) for number in range(MEMBERS)]

    def sides(number: int, amount: Decimal) -> tuple[Account, Account, Money]:
        credited, debited = (members[number], bank) if amount > 0 else (bank, members[number])
        return credited, debited, Money(abs(amount), "PLN")

    def post(transfers: Transfers) -> None:
        with transaction.atomic(savepoint=False):
            for credited, debited, money in itertools.starmap(sides, transfers):
                # Without its decorator, which would cost a savepoint for each transfer of a batch.
                Account.transfer_to.__wrapped__(credited, debited, money)

    def post_in_bulk(transfers: Transfers) -> None:
        with transaction.atomic():
            made, legs = Transaction.objects.bulk_create(Transaction() for _each in transfers), []
            for each, (credited, debited, money) in zip(made, itertools.starmap(sides, transfers), strict=True):
                legs.append(Leg(transaction=each, account=credited, credit=money))
                legs.append(Leg(transaction=each, account=debited, debit=money))
            Leg.objects.bulk_create(legs)

    return post, post_in_bulk


def _transfers(count: int) -> Transfers:
    """Every other one is a refund, for which fundadmin must also check that no holding goes below zero."""
    return [(index // 2 % MEMBERS, Decimal(100_000 + index) / 100 * (-1) ** index) for index in range(count)]


def _singly(post: Post, transfers: Transfers) -> None:
    for each in transfers:
        post([each])


def _check(expected: Decimal) -> None:
    from hordak.models import Account

    from collateral import balances, verify

    assert not list(verify.faults())
    assert balances.balance("contribution", "PLN") == expected
    assert Account.objects.get(name="Bank").get_balance()["PLN"].amount == 2 * expected


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="the median of this many interleaved repeats counts")
    options = parser.parse_args()
    print(harness.hardware())
    with harness.installation(settings="benchmarks.hordak_settings"):
        contenders = [_fundadmin(), *_hordak()]
        singles, batch, rounds = _transfers(200), _transfers(1000), []
        for post in contenders:
            post([(number, OPENING) for number in range(MEMBERS)])
        for _round in range(1 + options.repeats):
            connection.cursor().execute("ANALYZE")
            rounds.append(
                [harness.seconds(_singly, post, singles) / len(singles) for post in contenders]
                + [harness.seconds(post, batch) / len(batch) for post in contenders]
            )
        _check(MEMBERS * OPENING + len(rounds) * sum(amount for _number, amount in (*singles, *batch)))
    times = [1000 * statistics.median(column) for column in zip(*rounds[1:], strict=True)]
    for name, own in (("Singly", times[:3]), (f"In a batch of {len(batch)}", times[3:])):
        print("{}, ms each: fundadmin {:.3f}, hordak {:.3f}, hordak by bulk_create {:.3f}".format(name, *own))
    met = [
        harness.judged("times as fast singly", times[1] / times[0], 1, at_least=True),
        harness.judged("times as fast in a batch", times[4] / times[3], 10, at_least=True),
    ]
    print(f"  times as fast in a batch as hordak by bulk_create: {times[5] / times[3]:.1f}")
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
