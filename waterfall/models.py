from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar, Self

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop
from pydantic import TypeAdapter

from backoffice import clock
from backoffice.db import MoneyModel, NotUndone, append_only, money_field
from backoffice.formats import fill
from backoffice.models import User
from backoffice.phrases import say
from collateral.models import Account, Entry, quantity_of
from contributions.models import Hold, Instruction, Obligation, Run
from funds.models import Fund
from participants.models import Member, Membership
from rulebook import default
from rulebook.valuation import EUR, PLN

_FACTS = TypeAdapter(default.Facts)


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

    @property
    def undone(self) -> bool:
        """It was declared in error in all its funds."""
        return not self.parts.exists()


class Part(models.Model):
    """A case in one fund. Each fund bears only its own losses."""

    case = models.ForeignKey(Case, models.PROTECT, related_name="parts")
    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    hold = models.OneToOneField(Hold, models.PROTECT, related_name="+")
    basis = models.ForeignKey(Run, models.PROTECT, related_name="+")
    """The last run before measures began."""
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

    class Meta:
        ordering = ["id"]
        triggers = append_only("undone")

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
    undoes = models.OneToOneField("self", models.PROTECT, null=True, related_name="undoing")
    time = models.DateTimeField(default=clock.now)

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.part} {self.amount.amount}"

    def get_absolute_url(self) -> str:
        return self.part.get_absolute_url()


class Reckoning(models.Model):
    """The facts from which the open cases were worked out, each time that this changed who bears what."""

    time = models.DateTimeField(default=clock.now)
    stored = models.JSONField()
    last_loss = models.BigIntegerField()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return fill("{time}", time=self.time)

    @classmethod
    def of(cls, facts: default.Facts) -> "Reckoning":
        last_loss = Loss.objects.aggregate(last=models.Max("id", default=0))["last"]
        return cls.objects.create(stored=_FACTS.dump_python(facts, mode="json"), last_loss=last_loss)

    @cached_property
    def facts(self) -> default.Facts:
        return _FACTS.validate_python(self.stored)


class Draw(MoneyModel):
    """What one layer, or one member in it, really gave. A negative amount was given back."""

    part = models.ForeignKey(Part, models.PROTECT, related_name="draws")
    layer = models.CharField(max_length=12)
    membership = models.ForeignKey(Membership, models.PROTECT, null=True, related_name="+")
    amount = money_field()
    entry = models.ForeignKey(Entry, models.PROTECT, related_name="+")
    reckoning = models.ForeignKey(Reckoning, models.PROTECT, null=True, related_name="draws")
    """Draws stored in format 1 have none, and nor have those that reverse a default declared in error."""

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
    """Its assets fetched less than they counted for, and it has given all that it had."""
    kept = money_field(default=0)
    """What this case has added to its requirement: additional contributions called and not spent."""
    last_takeover = models.BigIntegerField(default=0)
    """Takeovers up to this one are allowed for in these figures."""
    carried = models.JSONField(default=dict)
    """By takeover, what it added to each figure."""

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
    covers = models.JSONField(default=dict)
    """By code, the share of the loss that members had to reckon with while it was open."""
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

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
        LAPSED = "lapsed", _("Lapsed: not swapped in time")
        UNDONE = "undone", _("Swap undone")

    offer = models.ForeignKey(Offer, models.PROTECT, related_name="declarations")
    state = models.CharField(max_length=10, choices=State.choices, default=State.DECLARED)
    account = models.CharField(max_length=100, blank=True, default="")
    """The member's securities account."""
    debit = models.OneToOneField(Obligation, models.PROTECT, null=True, related_name="+")
    delivery = models.OneToOneField(Instruction, models.PROTECT, null=True, related_name="+")

    class Meta:
        triggers = append_only("state", "debit", "delivery")

    def get_absolute_url(self) -> str:
        return self.offer.part.get_absolute_url()


class Transfer(models.Model):
    """Money that a case expects the bank to move, other than to or from a member. Positive comes in."""

    class Kind(models.TextChoices):
        PROCEEDS = "proceeds", _("Proceeds of a sale")
        EUROS = "euros", _("EUR to the buyer")
        CLEARING = "clearing", _("Payment to the clearing system")
        PAID_BEFORE = "before", _("Paid to the clearing system earlier")

    part = models.ForeignKey(Part, models.PROTECT, related_name="transfers")
    reference = models.CharField(max_length=20, unique=True)
    kind = models.CharField(max_length=10, choices=Kind.choices)
    amount = models.DecimalField(max_digits=18, decimal_places=2)
    """It follows a corrected sale, and is cut to what has moved when the rest is cancelled."""
    iban = models.CharField(max_length=34, blank=True)
    file = models.BinaryField(default=b"")
    issued = models.DateTimeField(default=clock.now)
    entries = models.ManyToManyField(Entry, related_name="+")
    undoes = models.ForeignKey("self", models.PROTECT, null=True, related_name="claims")
    """The mistaken payment that this one claims back."""

    class Meta:
        ordering = ["id"]
        triggers = append_only("amount")

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return self.part.get_absolute_url()

    @property
    def currency(self) -> str:
        return EUR if self.kind == self.Kind.EUROS else PLN

    @property
    def account(self) -> str:
        return Account.IN_SETTLEMENT if self.kind in (self.Kind.PROCEEDS, self.Kind.EUROS) else Account.CLEARING


class Sale(AssetMove):
    part = models.ForeignKey(Part, models.PROTECT, related_name="sales")
    cost = money_field()
    """The market value at the last run."""
    reference = models.CharField(max_length=120, blank=True, default="")
    """That of its row in a file."""
    undone = models.BooleanField(default=False)
    """A corrected sale is undone, and a new one takes over its delivery and transfers."""
    delivery = models.ForeignKey(Instruction, models.PROTECT, null=True, related_name="+")
    transfers = models.ManyToManyField(Transfer, related_name="+")

    class Meta:
        triggers = append_only("undone")
