from datetime import date
from decimal import Decimal
from typing import Any, ClassVar, Self

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.db import MoneyModel, NotUndone, append_only, money_field
from backoffice.formats import fill
from backoffice.models import User
from collateral.models import Entry, quantity_of
from contributions.models.obligations import Obligation
from contributions.models.runs import StressDay
from funds.models import Fund
from participants.models import Member, Membership
from rulebook.money import ZERO, split


class Instruction(models.Model):
    """An order to put an asset into a contribution (positive) or to take one out (negative)."""

    class State(models.TextChoices):
        PENDING = "pending", _("Instructed")
        RELEASED = "released", _("Released")
        DONE = "done", _("Done")
        CANCELLED = "cancelled", _("Cancelled")

    class Origin(models.TextChoices):
        MEMBER = "member", _("Instruction")
        EXIT = "exit", _("Exit")
        SEND_BACK = "send_back", _("Sent back before redemption")
        OVERDRAWN = "overdrawn", _("Owed to the fund")
        SWAP = "swap", _("Swap for cash")
        SALE = "sale", _("Sale in a default")

    OPEN = (State.PENDING, State.RELEASED)
    EXCHANGES = (Origin.SWAP, Origin.SALE)
    """These deliver what a default has already taken out of the contribution."""

    membership = models.ForeignKey(Membership, models.PROTECT, related_name="instructions")
    asset = models.CharField(max_length=12)
    quantity = models.DecimalField(max_digits=18, decimal_places=2)
    account = models.CharField(max_length=100)
    """The member's account that it comes from or goes to."""
    origin = models.CharField(max_length=10, choices=Origin.choices, default=Origin.MEMBER)
    received = models.DateTimeField(default=clock.now)
    due = models.DateField()
    state = models.CharField(max_length=10, choices=State.choices, default=State.PENDING, db_index=True)
    closed = models.DateTimeField(null=True)
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    obligation = models.OneToOneField(Obligation, models.PROTECT, null=True, related_name="instruction")
    """Cash moves through the bank, as an obligation."""
    entry = models.ForeignKey(Entry, models.PROTECT, null=True, related_name="+")

    class Meta:
        triggers = append_only("state", "closed", "obligation", "entry", "account")

    def __str__(self) -> str:
        return f"{'D' if self.quantity > 0 else 'W'}{self.pk:06d}"

    def get_absolute_url(self) -> str:
        return reverse("instruction", args=[self.pk])

    @property
    def amount(self) -> Any:
        return quantity_of(self.asset, abs(self.quantity))


class Substitution(models.Model):
    """What is to be withdrawn once a deposit has arrived."""

    incoming = models.OneToOneField(Instruction, models.PROTECT, related_name="substitution")
    asset = models.CharField(max_length=12)
    quantity = models.DecimalField(max_digits=18, decimal_places=2)
    account = models.CharField(max_length=100)
    outgoing = models.OneToOneField(Instruction, models.PROTECT, null=True, related_name="follows")

    class Meta:
        triggers = append_only("outgoing")

    def __str__(self) -> str:
        return str(self.incoming)


class Suspension(models.Model):
    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    start = models.DateField()
    returns = models.DateField(null=True)
    """The first day on which the member is no longer suspended."""
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

    def __str__(self) -> str:
        return fill("{member}, {fund} {start}", member=self.member, fund=self.fund, start=self.start)

    def get_absolute_url(self) -> str:
        return Membership.objects.filter(fund=self.fund_id, member=self.member_id)[0].get_absolute_url()

    @classmethod
    def unfinished(cls, day: date) -> models.QuerySet["Suspension"]:
        """Running on that day, or still to start."""
        return cls.objects.exclude(returns__lte=day)


class Exit(models.Model):
    membership = models.OneToOneField(Membership, models.PROTECT, related_name="exit")
    last_day = models.DateField()
    """As notified. A default can keep the member in the fund beyond it."""
    deadline = models.DateField(null=True)
    """For the refund, once the member has met its obligations."""
    one_activity = models.BooleanField(default=False)

    def __str__(self) -> str:
        return str(self.membership)


class Takeover(MoneyModel):
    source = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    acquirer = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    day = models.DateField()
    portfolios = models.JSONField()
    """Empty for a whole takeover."""
    amount = money_field()
    """The part of the last updated amount that goes over."""
    newcomer = models.BooleanField()
    out_of = models.DecimalField(max_digits=18, decimal_places=2, default=0)
    """The last updated amount."""
    last_entry = models.BigIntegerField(default=0)
    last_obligation = models.BigIntegerField(default=0)
    """With `last_entry`, where the books stood before it."""
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

    class Meta:
        triggers = append_only("undone")

    def __str__(self) -> str:
        return f"{self.source} → {self.acquirer.code}"

    def get_absolute_url(self) -> str:
        return reverse("membership", args=[self.source_id])

    def part_of(self, amount: Decimal) -> Decimal:
        """What goes over of an amount that belongs to the contribution."""
        if not self.portfolios:
            return amount
        weights = {"moved": self.amount.amount, "kept": self.out_of - self.amount.amount}
        return split(abs(amount), weights)["moved"].copy_sign(amount) if self.out_of else ZERO


class MovedExposure(models.Model):
    """What a partial takeover's portfolios contributed to one stored day, so that its file is read only once."""

    takeover = models.ForeignKey(Takeover, models.CASCADE, related_name="+")
    stress_day = models.ForeignKey(StressDay, models.PROTECT, related_name="+")
    grosze = models.JSONField()
    """By method and code, a value for each scenario."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["takeover", "stress_day"], name="one_moved_exposure")]

    def __str__(self) -> str:
        return fill("{takeover} {stress_day}", takeover=self.takeover, stress_day=self.stress_day)


class Hold(models.Model):
    """A default is being dealt with in this fund."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    defaulter = models.ForeignKey(Member, models.PROTECT, null=True, related_name="+")
    since = models.DateField()
    closed = models.DateTimeField(null=True)
    ended = models.DateTimeField(null=True)
    """When its measures ended. Calls may still be unpaid, and a further loss starts them again."""
    floors = models.JSONField(default=dict)
    """By code, what must stay in a contribution, because the loss that is recorded may still need it."""
    advanced = models.JSONField(default=dict)
    """By code, the part of its share that overdraws it until its replacement contribution is called."""
    needs_assets_of = models.JSONField(default=list)
    """The codes whose securities and EUR are about to be used, and so are not released."""
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

    def __str__(self) -> str:
        return fill("{fund} {since}", fund=self.fund, since=self.since)


class Earmark(MoneyModel):
    """What a default means for a contribution's later runs."""

    class Kind(models.TextChoices):
        KEPT = "kept"
        """An additional contribution called (positive) or spent (negative)."""
        TO_REPLACE = "to_replace"
        """Used (positive), and later called for as a replacement (negative)."""
        UPDATE = "update"
        """The amount set by a fresh update without the defaulter."""

    membership = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind.choices)
    amount = money_field()
    time = models.DateTimeField(default=clock.now)
    restored = models.DateTimeField(null=True)
    """When KDPW_CCP's capital was restored. The next update lets a kept amount go."""
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

    class Meta:
        triggers = append_only("restored", "undone")

    def __str__(self) -> str:
        return f"{self.membership} {self.kind}"
