from typing import ClassVar, Self

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backoffice.db import MoneyModel, NotUndone, append_only, money_field
from backoffice.formats import fill
from collateral.models import Entry, Instrument
from funds.models import Fund
from participants.models import Member, Membership


class Placement(MoneyModel):
    """Cash of a fund that is deposited elsewhere for a term."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    reference = models.CharField(max_length=100)
    counterparty = models.CharField(max_length=200)
    amount = money_field()
    start = models.DateField()
    maturity = models.DateField()
    returned = models.DateField(null=True)
    secured = models.BooleanField(default=False, db_default=False)
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["reference"], condition=models.Q(undone=False), name="one_placement")
        ]

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return reverse("reserve", args=[self.fund.code])


class Income(MoneyModel):
    """Investment revenue for a period, or money recovered after a default."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    entry = models.OneToOneField(Entry, models.PROTECT, related_name="income")
    amount = money_field()
    """As received."""
    defaulter = models.ForeignKey(Member, models.PROTECT, null=True, related_name="+")
    rate = models.DecimalField(max_digits=12, decimal_places=6, null=True)
    first = models.DateField()
    """The period's first day, or the day of the default."""
    last = models.DateField()
    weights = models.JSONField()
    """What each code's share was split by."""

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return str(self.entry)

    def get_absolute_url(self) -> str:
        return reverse("income", args=[self.pk])


class IssuerPayment(models.Model):
    """A coupon, or without a record date a redemption."""

    entry = models.OneToOneField(Entry, models.PROTECT, related_name="issuer_payment")
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    record_date = models.DateField(null=True)
    per_bond = models.DecimalField(max_digits=22, decimal_places=6)

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return str(self.entry)


class Payout(models.Model):
    """Marks a quarter as prepared, so that the scheduler prepares it once."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    quarter_end = models.DateField()
    approved = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["fund", "quarter_end"], name="one_payout_for_each_quarter")]

    def __str__(self) -> str:
        return fill("{fund} {quarter_end}", fund=self.fund.code, quarter_end=self.quarter_end)

    def get_absolute_url(self) -> str:
        return reverse("reserve", args=[self.fund.code])


class Withholding(MoneyModel):
    """Income passed to a member, and the tax taken from it."""

    class Kind(models.TextChoices):
        PAYOUT = "payout", _("Investment revenue")
        COUPON = "coupon", _("Coupon")
        REDEMPTION = "redemption", _("Redemption")

    membership = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    entry = models.ForeignKey(Entry, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind.choices)
    date = models.DateField()
    country = models.CharField(max_length=2)
    income = money_field()
    tax = money_field()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return fill("{membership} {date}", membership=self.membership, date=self.date)
