import re
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import pgtrigger
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import clock
from backoffice.db import CURRENCIES, append_only, no_truncate, versioned
from backoffice.formats import fill
from backoffice.models import Load, User
from funds.models import Fund
from participants.models import Membership
from rulebook.calendar import at, day_of
from rulebook.coupons import Coupons, Period
from rulebook.haircuts import Bucket, Schedule
from rulebook.valuation import CASH, Bond


def quantity_of(asset: str, quantity: Decimal) -> Any:
    """Money for cash, a whole number for bonds."""
    return Money(quantity, asset) if asset in CASH else int(quantity)


class Instrument(models.Model):
    isin = models.CharField(max_length=12, primary_key=True)
    name = models.CharField(max_length=200)
    issuer_country = models.CharField(max_length=2)
    currency = models.CharField(max_length=3, choices=CURRENCIES)
    nominal = models.DecimalField(max_digits=20, decimal_places=6)
    maturity = models.DateField()
    record_date = models.DateField(null=True)
    accepted_from = models.DateField(null=True)
    accepted_to = models.DateField(null=True)
    coupon_percent = models.DecimalField(max_digits=9, decimal_places=6, null=True)
    """For a year. Without it, a bond that has coupon periods is floating."""
    coupons_a_year = models.PositiveSmallIntegerField(null=True)
    """One, unless it is given."""

    class Meta:
        ordering = ["isin"]

    def __str__(self) -> str:
        return f"{self.isin} {self.name}"

    def get_absolute_url(self) -> str:
        return reverse("instrument", args=[self.isin])

    def bond(self) -> Bond:
        return Bond(
            isin=self.isin,
            name=self.name,
            issuer=self.issuer_country,
            currency=self.currency,
            nominal=self.nominal,
            maturity=self.maturity,
            record_date=self.record_date,
            accepted_from=self.accepted_from,
            accepted_to=self.accepted_to,
        )

    def coupons(self, periods: Iterable["CouponPeriod"]) -> Coupons:
        a_year = self.coupons_a_year or 1
        given = (
            Period(row.start, row.end, row.rate_percent, a_year, row.record_date, row.payment_date) for row in periods
        )
        return Coupons(self.maturity, self.coupon_percent, a_year, tuple(given))


class CouponPeriod(models.Model):
    """A row of the issuer's own table."""

    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="periods", db_index=False)
    start = models.DateField()
    end = models.DateField()
    rate_percent = models.DecimalField(max_digits=9, decimal_places=6)
    record_date = models.DateField(null=True)
    payment_date = models.DateField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["instrument", "start"], name="one_period_from_a_day")]

    def __str__(self) -> str:
        return fill("{isin} {day}", isin=self.instrument_id, day=self.start)

    def get_absolute_url(self) -> str:
        return reverse("instrument", args=[self.instrument_id])


class HaircutSchedule(models.Model):
    """Haircuts by time to maturity. A correction is a new row, and the old one stays as superseded."""

    valid_from = models.DateField()
    issuer_country = models.CharField(max_length=2)
    currency = models.CharField(max_length=3, choices=CURRENCIES)
    buckets = models.JSONField()
    """Pairs of the most years, or null, and the percentage as text; the shortest first."""
    superseded = models.BooleanField(default=False)
    load = models.ForeignKey(Load, models.PROTECT, related_name="+")
    recorded = models.DateTimeField(default=clock.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["issuer_country", "currency", "valid_from"],
                condition=models.Q(superseded=False),
                name="one_current_schedule",
            )
        ]
        triggers = versioned()

    def __str__(self) -> str:
        return fill(
            _("Bonds of {issuer} in {currency}, from {day}"),
            issuer=self.issuer_country,
            currency=self.currency,
            day=self.valid_from,
        )

    def schedule(self) -> Schedule:
        return Schedule(self.valid_from, tuple(Bucket(years, Decimal(percent)) for years, percent in self.buckets))

    def peers(self) -> models.QuerySet["HaircutSchedule"]:
        """The current schedules for the same bonds, of any day."""
        return HaircutSchedule.objects.filter(
            issuer_country=self.issuer_country, currency=self.currency, superseded=False
        )


class Quotation(models.Model):
    """One figure for one asset and day. A correction is a new row, and the old one stays as superseded."""

    asset = models.CharField(max_length=12)
    date = models.DateField()
    value = models.DecimalField(max_digits=20, decimal_places=10)
    superseded = models.BooleanField(default=False)
    load = models.ForeignKey(Load, models.PROTECT, null=True, related_name="+")
    recorded = models.DateTimeField(default=clock.now)

    class Meta:
        abstract = True
        constraints = [
            models.UniqueConstraint(
                fields=["asset", "date"], condition=models.Q(superseded=False), name="one_current_%(class)s"
            )
        ]

    def __str__(self) -> str:
        return f"{self.asset} {self.date}"


class Price(Quotation):
    """In percent of the nominal."""

    accrued_interest = models.DecimalField(max_digits=22, decimal_places=10, default=0)
    interest_given = models.BooleanField(default=False, db_default=False)
    """Tells a zero that was given from none."""

    class Meta(Quotation.Meta):
        triggers = versioned()


class Haircut(Quotation):
    """In percent, for a bond or for EUR cash."""

    class Meta(Quotation.Meta):
        triggers = versioned()


class Rate(Quotation):
    """PLN for one unit."""

    class Meta(Quotation.Meta):
        triggers = versioned()


class IndexRatio(Quotation):
    """What an inflation-linked bond's face nominal is multiplied by."""

    class Meta(Quotation.Meta):
        triggers = versioned()


class Account(models.TextChoices):
    """Claims on the fund's assets are positive. The places that hold those assets are negative."""

    CONTRIBUTION = "contribution", _("Contribution")
    RESERVE = "reserve", _("Reserve share: recoveries")
    REVENUE = "revenue", _("Reserve share: revenue")
    PAYABLE = "payable", _("Due to the member")
    CLAIM = "claim", _("To be repaid after an undoing")
    TAX = "tax", _("Tax withheld")
    CCP = "ccp", _("KDPW_CCP's own")
    CLEARING = "clearing", _("Clearing system")
    SUSPENSE = "suspense", _("Not yet matched")
    IN_SETTLEMENT = "settlement", _("Swapped or sold, and not yet settled")
    BANK = "bank", _("Bank")
    PLACEMENT = "placement", _("Placements")
    DEPOSITORY = "depository", _("Depository")


class Event(models.TextChoices):
    MOVEMENT = "movement", _("Movement")
    PAYMENT = "payment", _("Payment")
    DEPOSIT = "deposit", _("Deposit")
    WITHDRAWAL = "withdrawal", _("Withdrawal")
    REDEMPTION = "redemption", _("Redemption")
    COUPON = "coupon", _("Coupon")
    REVENUE = "revenue", _("Investment revenue")
    PAYOUT = "payout", _("Payout")
    PLACEMENT = "placement", _("Placement")
    RECOVERY = "recovery", _("Recovery")
    EXIT = "exit", _("Exit")
    TAKEOVER = "takeover", _("Takeover")
    USE = "use", _("Use in a default")
    SALE = "sale", _("Sale in a default")
    SWAP = "swap", _("Swap for cash")
    CORRECTION = "correction", _("Correction in a default")
    SET_OFF = "set_off", _("Set-off")
    BANK = "bank", _("Bank entry")
    UNDOING = "undoing", _("Consequence of an undoing")


FACTS = (Event.PAYMENT, Event.WITHDRAWAL, Event.USE, Event.CORRECTION, Event.UNDOING)
"""What the bank or the depository has reported, what a sale really fetched, a share of a loss already paid, and what
follows from a reversal."""

_GIVEN_KINDS = ("movement", "placement", "maturity", "revenue", "recovery", "coupon", "redemption", "transfer")
"""The kinds of key that hold a reference which people gave."""
_PAYMENT_REFERENCE = re.compile(r"RF[0-9]{2}[BCPRT][0-9]{8}")
_INSTRUCTION_NUMBER = re.compile(r"(?<=^instruction:)[DW][0-9]+")


class Entry(models.Model):
    key = models.CharField(max_length=150, unique=True)
    """Booking the same key again changes nothing."""
    event = models.CharField(max_length=12, choices=Event.choices)
    time = models.DateTimeField(db_index=True)
    recorded = models.DateTimeField()
    memo = models.TextField(blank=True)
    flag = models.JSONField(null=True)
    """Why the deposit or withdrawal rules would have refused it."""
    reverses = models.OneToOneField("self", models.PROTECT, null=True, related_name="reversal")
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    digest = models.CharField(max_length=64)
    """Of its content and of the entry before it."""

    class Meta:
        indexes = [
            models.Index(
                fields=["time", "id"], condition=~models.Q(event__in=("bank", "payment")), name="entries_not_from_bank"
            )
        ]
        triggers = append_only()

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return reverse("entry", args=[self.pk])

    @property
    def reference(self) -> str:
        """A key is `kind:reference`, with `~2` for a second use. Where people gave the reference, it is just that."""
        kind, _colon, given = self.key.partition(":")
        return re.sub(r"~[0-9]+$", "", given) if kind in _GIVEN_KINDS else self.key

    @property
    def name(self) -> str:
        """What people read: the reference that they gave, or else the event and what it concerns. It needs no query."""
        kind = self.key.partition(":")[0]
        if kind in _GIVEN_KINDS:
            return self.reference
        reversal = kind == "reversal" or self.reverses_id is not None
        event = _("Reversal") if reversal else Event(self.event).label
        quoted = self.memo if kind == "bank" else self.key
        if known := _PAYMENT_REFERENCE.search(quoted) or _INSTRUCTION_NUMBER.search(self.key):
            return fill("{event} {reference}", event=event, reference=known[0])
        return fill(_("{event}, entry {number}"), event=event, number=str(self.pk))

    @property
    def happened(self) -> date | datetime:
        """Only the day, where the bank or a file gave no time."""
        day = day_of(self.time)
        return day if self.time == at(day) else self.time

    @property
    def reversible(self) -> bool:
        """On its own. Any other entry is taken back by undoing the action that made it."""
        return self.event == Event.MOVEMENT and self.reverses_id is None


class Posting(models.Model):
    entry = models.ForeignKey(Entry, models.PROTECT, related_name="postings")
    time = models.DateTimeField()
    """The entry's, repeated so that a balance needs no join."""
    fund = models.ForeignKey(Fund, models.PROTECT, null=True, related_name="+", db_index=False)
    account = models.CharField(max_length=12, choices=Account.choices)
    membership = models.ForeignKey(Membership, models.PROTECT, null=True, related_name="+", db_index=False)
    asset = models.CharField(max_length=12)
    quantity = models.DecimalField(max_digits=18, decimal_places=2)

    class Meta:
        indexes = [
            models.Index(fields=["membership", "time"], name="postings_of_a_member"),
            models.Index(fields=["account", "fund", "time"], name="postings_of_an_account"),
        ]
        triggers = [
            *append_only(),
            pgtrigger.Trigger(
                name="balanced",
                level=pgtrigger.Statement,
                when=pgtrigger.After,
                operation=pgtrigger.Insert,
                referencing=pgtrigger.Referencing(new="added"),
                func="""
                    IF EXISTS (SELECT 1 FROM added GROUP BY entry_id, fund_id, asset HAVING sum(quantity) <> 0) THEN
                        RAISE EXCEPTION 'An entry must balance for each fund and asset';
                    END IF;
                    IF EXISTS (
                        SELECT 1 FROM (SELECT entry_id, count(*) AS legs FROM added GROUP BY entry_id) AS each
                        WHERE legs <> (SELECT count(*) FROM collateral_posting WHERE entry_id = each.entry_id)
                    ) THEN
                        RAISE EXCEPTION 'An entry that is booked takes no further postings';
                    END IF;
                    INSERT INTO collateral_total AS total (fund_id, account, membership_id, asset, quantity)
                    SELECT fund_id, account, membership_id, asset, sum(quantity) FROM added GROUP BY 1, 2, 3, 4
                    ON CONFLICT (membership_id, account, asset, fund_id)
                    DO UPDATE SET quantity = total.quantity + excluded.quantity;
                    RETURN NULL;
                """,
            ),
        ]

    def __str__(self) -> str:
        return f"{self.account} {self.quantity} {self.asset}"

    @property
    def amount(self) -> Any:
        return quantity_of(self.asset, self.quantity)


class Total(models.Model):
    """The sum of all postings to one account, so that a balance need not read years of them.

    Only the postings' trigger writes it, and `verify` checks it.
    """

    fund = models.ForeignKey(Fund, models.PROTECT, null=True, related_name="+", db_index=False, db_constraint=False)
    account = models.CharField(max_length=12, choices=Account.choices)
    membership = models.ForeignKey(
        Membership, models.PROTECT, null=True, related_name="+", db_index=False, db_constraint=False
    )
    asset = models.CharField(max_length=12)
    quantity = models.DecimalField(max_digits=20, decimal_places=2)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["membership", "account", "asset", "fund"], nulls_distinct=False, name="one_total"
            )
        ]
        triggers = [
            pgtrigger.Protect(
                name="only_by_posting",
                operation=pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete,
                condition=pgtrigger.Condition("pg_trigger_depth() = 0"),
            ),
            no_truncate(),
        ]

    def __str__(self) -> str:
        return f"{self.account} {self.quantity} {self.asset}"


class DepositoryBalance(models.Model):
    """What the depository says that it holds at a day's end, for all funds or for one."""

    date = models.DateField(db_index=True)
    isin = models.CharField(max_length=12)
    fund = models.ForeignKey(Fund, models.PROTECT, null=True, related_name="+")
    quantity = models.BigIntegerField()

    def __str__(self) -> str:
        return f"{self.isin} {self.date}"
