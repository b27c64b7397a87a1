from decimal import Decimal
from typing import Any

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.db import MoneyModel, append_only, money_field
from backoffice.formats import fill
from backoffice.models import User
from backoffice.phrases import say
from collateral.models import Entry, quantity_of
from contributions.models import Hold, Obligation, Run
from funds.models import Fund
from participants.models import Member, Membership


class Case(models.Model):
    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    day = models.DateField()
    reason = models.TextField()
    opened = models.DateTimeField(default=clock.now)
    closed = models.DateTimeField(null=True)

    class Meta:
        triggers = append_only("closed")

    def __str__(self) -> str:
        return fill("{member}, {day}", member=self.member.name, day=self.day)

    def get_absolute_url(self) -> str:
        return reverse("case", args=[self.pk])


class Part(models.Model):
    """A case in one fund. Each fund bears only its own losses."""

    case = models.ForeignKey(Case, models.PROTECT, related_name="parts")
    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    hold = models.OneToOneField(Hold, models.PROTECT, related_name="+")
    basis = models.ForeignKey(Run, models.PROTECT, related_name="+")
    """The last run before measures began."""

    class Meta:
        ordering = ["id"]
        triggers = append_only()

    def __str__(self) -> str:
        return self.fund.code

    def get_absolute_url(self) -> str:
        return reverse("case", args=[self.case_id])


class Happening(models.Model):
    """One line of a case's story."""

    case = models.ForeignKey(Case, models.PROTECT, related_name="happenings")
    time = models.DateTimeField(default=clock.now)
    text = models.JSONField()
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return say(self.text)


class Loss(MoneyModel):
    class Purpose(models.TextChoices):
        PRICE_DIFFERENCE = "price", _("Price differences and costs of a suspended settlement")
        PAYMENT = "payment", _("A cash payment that the defaulter owed")
        SUBSTITUTE = "substitute", _("A payment in place of a suspended delivery")
        CLOSING = "closing", _("Closing open positions")
        OTHER = "other", _("Another case that the rules define")

    part = models.ForeignKey(Part, models.PROTECT, related_name="losses")
    amount = money_field()
    purpose = models.CharField(max_length=10, choices=Purpose.choices)
    note = models.TextField(blank=True)
    time = models.DateTimeField(default=clock.now)

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.part} {self.amount.amount}"


class Draw(MoneyModel):
    """What one layer, or one member in it, really gave."""

    part = models.ForeignKey(Part, models.PROTECT, related_name="draws")
    layer = models.CharField(max_length=12)
    membership = models.ForeignKey(Membership, models.PROTECT, null=True, related_name="+")
    amount = money_field()
    entry = models.ForeignKey(Entry, models.PROTECT, related_name="+")

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.layer} {self.amount.amount}"


class Claim(MoneyModel):
    """A survivor's share of the loss so far."""

    part = models.ForeignKey(Part, models.PROTECT, related_name="claims")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    taken = money_field(default=0)
    untaken = money_field(default=0)
    """What its cash could not cover, and its securities or EUR must."""
    dealt_with = money_field(default=0)
    """The part of `taken` that a call for replacement contributions has covered."""
    exhausted = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["part", "membership"], name="one_claim")]

    def __str__(self) -> str:
        return str(self.membership)


class Call(models.Model):
    """A replacement or additional contribution that a case called for."""

    part = models.ForeignKey(Part, models.PROTECT, related_name="calls")
    obligation = models.OneToOneField(Obligation, models.PROTECT, related_name="+")

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return str(self.obligation)


class Offer(models.Model):
    """Members' chance to swap assets for PLN before they are used."""

    GROUNDS = {
        "safety": gettext_noop("It would endanger the safety of trading or clearing"),
        "deadlines": gettext_noop("It would delay the default measures"),
        "cost": gettext_noop("It would raise the cost of the default measures"),
    }

    part = models.ForeignKey(Part, models.PROTECT, related_name="offers")
    deadline = models.DateTimeField()
    declined = models.CharField(max_length=10, blank=True)
    finished = models.BooleanField(default=False)

    def __str__(self) -> str:
        return str(self.part)

    def get_absolute_url(self) -> str:
        return reverse("swap", args=[self.pk])

    @property
    def is_open(self) -> bool:
        return not self.declined and not self.finished and clock.now() <= self.deadline


class AssetMove(MoneyModel):
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    asset = models.CharField(max_length=12)
    quantity = models.DecimalField(max_digits=18, decimal_places=2)
    cash = money_field()
    time = models.DateTimeField(default=clock.now)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return fill("{who} {quantity} {asset}", who=self.membership, quantity=self.quantity, asset=self.asset)

    @property
    def amount(self) -> Any:
        return quantity_of(self.asset, Decimal(self.quantity))


class Declaration(AssetMove):
    class State(models.TextChoices):
        DECLARED = "declared", _("Declared")
        SWAPPED = "swapped", _("Swapped")
        REFUSED = "refused", _("Refused: no cash behind it")

    offer = models.ForeignKey(Offer, models.PROTECT, related_name="declarations")
    state = models.CharField(max_length=10, choices=State.choices, default=State.DECLARED)

    class Meta:
        triggers = append_only("state")


class Sale(AssetMove):
    part = models.ForeignKey(Part, models.PROTECT, related_name="sales")
    cost = money_field()
    """The market value at the last run."""

    class Meta:
        triggers = append_only()
