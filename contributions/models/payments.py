from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.db import CURRENCIES, MoneyModel, append_only, money_field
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
        CANCELLED = "cancelled", _("Cancelled")

    reference = models.CharField(max_length=25, unique=True)
    date = models.DateField()
    currency = models.CharField(max_length=3, choices=CURRENCIES)
    account = models.ForeignKey(BankAccount, models.PROTECT, related_name="+")
    state = models.CharField(max_length=10, choices=State.choices, default=State.PROPOSED)
    created = models.DateTimeField(default=clock.now)

    class Meta:
        triggers = append_only("state")

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return reverse("batch", args=[self.pk])


class Payment(MoneyModel):
    """One member's net in a batch: collected if positive, paid if negative."""

    class State(models.TextChoices):
        LIVE = "live", _("At the bank")
        SETTLED = "settled", _("Settled")
        CANCELLED = "cancelled", _("Not executed")
        RETURNED = "returned", _("Returned")

    reference = models.CharField(max_length=25, unique=True)
    batch = models.ForeignKey(Batch, models.PROTECT, related_name="payments")
    account = models.ForeignKey(BankAccount, models.PROTECT, related_name="+")
    holder = models.CharField(max_length=200)
    amount = money_field()
    state = models.CharField(max_length=10, choices=State.choices, default=State.LIVE, db_index=True)

    class Meta:
        triggers = append_only("state")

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
        constraints = [
            models.UniqueConstraint(fields=["obligation"], condition=~models.Q(left=0), name="one_live_batch")
        ]
        triggers = append_only("left")

    def __str__(self) -> str:
        return f"{self.payment} {self.obligation}"


class BankStatement(MoneyModel):
    iban = models.CharField(max_length=34)
    name = models.CharField(max_length=140)
    opening_date = models.DateField()
    opening = money_field()
    closing_date = models.DateField()
    closing = money_field()
    load = models.ForeignKey(Load, models.PROTECT, related_name="+")

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return self.name


class BankEntry(MoneyModel):
    """One entry on KDPW_CCP's account, however many statements and notifications told of it."""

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

    class Meta:
        indexes = [
            models.Index(fields=["id"], condition=~models.Q(unmatched=0), name="unmatched_entries"),
            models.Index(fields=["id"], condition=models.Q(pending=True), name="pending_entries"),
        ]

    def __str__(self) -> str:
        return fill("{date}, {amount}", date=self.date, amount=self.amount)

    def get_absolute_url(self) -> str:
        return reverse("bank-entry", args=[self.pk])


class Allocation(MoneyModel):
    """The part of a bank entry that one entry of the register took out of suspense."""

    bank_entry = models.ForeignKey(BankEntry, models.PROTECT, related_name="allocations")
    entry = models.OneToOneField(Entry, models.PROTECT, related_name="allocation")
    amount = money_field()
    reference = models.CharField(max_length=150, blank=True, db_index=True)
    """Of the payment or obligation that it settled."""
    confirms = models.ManyToManyField(Entry, related_name="confirmations")
    """Entries that had booked this cash already."""
    undone = models.BooleanField(default=False)

    class Meta:
        indexes = [models.Index(fields=["id"], condition=models.Q(undone=True), name="undone_allocations")]
        triggers = append_only("undone")

    def __str__(self) -> str:
        return fill("{entry} {reference}", entry=self.bank_entry, reference=self.reference)
