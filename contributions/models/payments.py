from typing import ClassVar, Self

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backoffice import clock
from backoffice.db import CURRENCIES, MoneyModel, NotUndone, append_only, money_field
from backoffice.formats import fill
from backoffice.models import Load
from collateral.models import Entry
from contributions.models.obligations import Obligation
from participants.models import BankAccount


class Batch(models.Model):
    """Direct debits and credit transfers in one currency, for one day."""

    class State(models.TextChoices):
        PROPOSED = "proposed", _("Awaiting approval")
        APPROVED = "approved", _("Approved")
        SENT = "sent", pgettext_lazy("batch", "Sent")
        STALE = "stale", _("Stale")
        CANCELLED = "cancelled", _("Cancelled")

    UNSENT = (State.PROPOSED, State.APPROVED)

    reference = models.CharField(max_length=25, unique=True)
    date = models.DateField()
    currency = models.CharField(max_length=3, choices=CURRENCIES)
    account = models.ForeignKey(BankAccount, models.PROTECT, related_name="+")
    state = models.CharField(max_length=10, choices=State.choices, default=State.PROPOSED, db_index=True)
    created = models.DateTimeField(default=clock.now)
    approved = models.DateTimeField(null=True)
    sent = models.DateTimeField(null=True)
    causes = models.JSONField(default=list)
    """Why it went stale or was cancelled, as phrases."""
    replaced_by = models.ForeignKey("self", models.PROTECT, null=True, related_name="replaces")

    class Meta:
        triggers = append_only("state", "approved", "sent", "causes", "replaced_by")

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return reverse("batch", args=[self.pk])


class BatchFile(models.Model):
    """A payment file as it was when its batch was sent."""

    batch = models.ForeignKey(Batch, models.PROTECT, related_name="files")
    name = models.CharField(max_length=20)
    content = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["batch", "name"], name="one_file_of_each_name")]
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.batch}-{self.name}"


class Payment(MoneyModel):
    """One member's net in a batch: collected if positive, paid if negative."""

    class State(models.TextChoices):
        LIVE = "live", _("At the bank")
        SETTLED = "settled", _("Settled")
        CANCELLED = "cancelled", _("Not executed")
        RETURNED = "returned", _("Returned")
        REJECTED = "rejected", _("Rejected by the bank")
        LEFT_OUT = "left_out", _("Left out")

    reference = models.CharField(max_length=25, unique=True)
    batch = models.ForeignKey(Batch, models.PROTECT, related_name="payments")
    account = models.ForeignKey(BankAccount, models.PROTECT, related_name="+")
    holder = models.CharField(max_length=200)
    amount = money_field()
    state = models.CharField(max_length=10, choices=State.choices, default=State.LIVE, db_index=True)
    """Live until it has an outcome. It is at the bank only once its batch is sent."""
    acknowledged = models.DateTimeField(null=True)
    reason = models.TextField(blank=True)
    """Why it was rejected, left out or not executed."""

    class Meta:
        triggers = append_only("state", "acknowledged", "reason")

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return reverse("batch", args=[self.batch_id])


class PaymentPart(MoneyModel):
    payment = models.ForeignKey(Payment, models.PROTECT, related_name="parts")
    obligation = models.ForeignKey(Obligation, models.PROTECT, related_name="parts")
    amount = money_field()
    left = money_field()
    """What the bank has yet to move; zero once the payment is no longer live."""

    class Meta:
        indexes = [models.Index(fields=["obligation"], condition=~models.Q(left=0), name="live_parts")]
        triggers = append_only("left")

    def __str__(self) -> str:
        return f"{self.payment} {self.obligation}"


class Execution(models.Model):
    """The part of an entry that carried out a part of a payment, or took it back."""

    part = models.ForeignKey(PaymentPart, models.PROTECT, related_name="executions")
    entry = models.ForeignKey(Entry, models.PROTECT, related_name="executions")
    amount = models.DecimalField(max_digits=18, decimal_places=2)

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.part} {self.amount}"


class BankStatement(MoneyModel):
    iban = models.CharField(max_length=34)
    name = models.CharField(max_length=140)
    opening_date = models.DateField()
    opening = money_field()
    closing_date = models.DateField()
    closing = money_field()
    page = models.CharField(max_length=60, blank=True, default="", db_default="")
    """What tells it from the other pages of its statement, if there are any."""
    load = models.ForeignKey(Load, models.PROTECT, related_name="+")
    repeated_in = models.ManyToManyField(Load, related_name="+")
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

    class Meta:
        triggers = append_only("undone")

    def __str__(self) -> str:
        return self.name


class _Transactions(NotUndone["BankEntry"]):
    def get_queryset(self) -> models.QuerySet["BankEntry"]:
        return super().get_queryset().filter(split=False)


class BankEntry(MoneyModel):
    """One entry on KDPW_CCP's account, however many statements and notifications told of it.

    A sum of several transactions is `split`: it brings the cash, and each of its `parts` is matched in its place.
    """

    iban = models.CharField(max_length=34)
    date = models.DateField(db_index=True)
    time = models.DateTimeField()
    amount = money_field()
    unmatched = money_field()
    pending = models.BooleanField(default=False)
    reversal = models.BooleanField(default=False)
    form = models.CharField(max_length=10)
    balance_after = models.DecimalField(max_digits=18, decimal_places=2, null=True)
    bank_reference = models.TextField(blank=True)
    reference = models.TextField(blank=True)
    text = models.TextField(blank=True)
    counterparty = models.CharField(max_length=34, blank=True)
    load = models.ForeignKey(Load, models.PROTECT, related_name="+")
    repeated_in = models.ManyToManyField(Load, related_name="+")
    """The other files that told of it. It stands until all of them are undone."""
    undone = models.BooleanField(default=False)
    counterparty_name = models.CharField(max_length=140, blank=True, db_default="", default="")
    statement = models.ForeignKey(BankStatement, models.PROTECT, null=True, related_name="+", db_index=False)
    numbers = models.JSONField(default=list, db_default=models.Value([], models.JSONField()))
    """Every reference that the bank has given it, each after its form and its level."""
    sources = models.JSONField(default=list, db_default=models.Value([], models.JSONField()))
    """The bank's messages that told of it."""
    whole = models.DecimalField(max_digits=18, decimal_places=2, null=True)
    """What the bank booked, where other entries had brought some of it already."""
    rest = models.ManyToManyField("self", symmetrical=False, related_name="+")
    """Those other entries."""
    tellings = models.JSONField(default=list, db_default=models.Value([], models.JSONField()))
    """What each of several messages said of it, so that one can be taken back."""
    tangled = models.BooleanField(default=False, db_default=False)
    """It holds several transactions, and no file says how much each is."""
    split = models.BooleanField(default=False, db_default=False)
    part_of = models.ForeignKey("self", models.PROTECT, null=True, related_name="parts")
    repeat_of = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    """An earlier entry that may be the same cash. It is then matched only by an operator."""

    objects: ClassVar[_Transactions] = _Transactions()
    as_told: ClassVar[NotUndone[Self]] = NotUndone()
    """With the sums that are split."""

    class Meta:
        indexes = [
            models.Index(fields=["id"], condition=~models.Q(unmatched=0), name="unmatched_entries"),
            models.Index(fields=["id"], condition=models.Q(pending=True), name="pending_entries"),
        ]

    def __str__(self) -> str:
        return fill("{date}, {amount}", date=self.date, amount=self.amount)

    def get_absolute_url(self) -> str:
        return reverse("bank-entry", args=[self.pk])


class _Allocations(models.QuerySet["Allocation"]):
    def repeats(self) -> Self:
        return self.filter(reference__startswith=Allocation.REPEAT)


class Allocation(MoneyModel):
    """The part of a bank entry that one entry of the register took out of suspense."""

    REPEAT = "repeat:"
    """Begins the reference of one that takes an entry out again because it repeats another."""

    bank_entry = models.ForeignKey(BankEntry, models.PROTECT, related_name="allocations")
    entry = models.OneToOneField(Entry, models.PROTECT, related_name="allocation")
    amount = money_field()
    reference = models.CharField(max_length=150, blank=True, db_index=True)
    """Of the payment or obligation that it settled."""
    confirms = models.ManyToManyField(Entry, related_name="confirmations")
    """Entries that had booked this cash already."""
    undone = models.BooleanField(default=False)

    objects = _Allocations.as_manager()  # type: ignore[misc]

    class Meta:
        indexes = [models.Index(fields=["id"], condition=models.Q(undone=True), name="undone_allocations")]
        triggers = append_only("undone")

    def __str__(self) -> str:
        return fill("{entry} {reference}", entry=self.bank_entry, reference=self.reference)


class StrayReturn(MoneyModel):
    """A transfer of unmatched cash back to the account that it came from."""

    bank_entry = models.ForeignKey(BankEntry, models.PROTECT, related_name="stray_returns")
    reference = models.CharField(max_length=35, unique=True)
    amount = money_field()
    file = models.BinaryField()
    cancelled = models.BooleanField(default=False)

    class Meta:
        triggers = append_only("cancelled")

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return self.bank_entry.get_absolute_url()


class Upgrade(models.Model):
    """Where the books stood when `verify` began to check their sense. A new installation has none."""

    last_entry = models.BigIntegerField()
    last_obligation = models.BigIntegerField()
    mended = models.DateTimeField(null=True)

    class Meta:
        triggers = append_only("mended")

    def __str__(self) -> str:
        return str(self.last_entry)
