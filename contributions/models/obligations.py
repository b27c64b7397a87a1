from datetime import datetime
from decimal import Decimal
from typing import ClassVar

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy
from djmoney.money import Money

from backoffice import clock
from backoffice.db import MoneyModel, append_only, money_field
from collateral.models import Account, Entry
from contributions.models.runs import Line
from participants.models import Membership
from rulebook.money import ZERO


class Obligations(models.Manager["Obligation"]):
    def live(self) -> models.QuerySet["Obligation"]:
        """Still to be paid, in whole or in part."""
        return self.filter(state__in=Obligation.LIVE).select_related("membership__member", "membership__fund")

    def overdue(self) -> models.QuerySet["Obligation"]:
        late = models.Q(due__lt=clock.now()) | models.Q(late_amount__gt=models.F("paid"))
        return self.live().filter(late).exclude(state=Obligation.State.WITHHELD)


class Obligation(models.Model):
    """Money that a member is to pay (positive) or to receive (negative)."""

    class Kind(models.TextChoices):
        CALL = "call", _("Call")
        REFUND = "refund", _("Refund")
        FIRST = "first", _("First contribution")
        PAYOUT = "payout", _("Quarterly payout")
        COUPON = "coupon", _("Coupon")
        EXIT = "exit", _("Exit refund")
        DEPOSIT = "deposit", _("Deposit")
        WITHDRAWAL = "withdrawal", _("Withdrawal")
        REPLACEMENT = "replacement", _("Replacement contribution")
        ADDITIONAL = "additional", _("Additional contribution")
        MARGIN = "margin", _("Margin")
        MARK_TO_MARKET = "mark_to_market", _("Mark-to-market")

    class State(models.TextChoices):
        OPEN = "open", pgettext_lazy("obligation", "Open")
        PART_PAID = "part_paid", _("Part paid")
        SETTLED = "settled", _("Settled")
        OVERDUE = "overdue", _("Overdue")
        SUPERSEDED = "superseded", _("Superseded")
        WITHHELD = "withheld", _("Withheld")

    ADJUSTMENTS = (Kind.CALL, Kind.REFUND)
    OWED_IN_DEFAULT = (Kind.REPLACEMENT, Kind.ADDITIONAL)
    LIVE = (State.OPEN, State.PART_PAID, State.WITHHELD)

    reference = models.CharField(max_length=25, unique=True)
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="obligations")
    kind = models.CharField(max_length=15, choices=Kind.choices)
    amount = money_field()
    paid = money_field(default=0)
    issued = models.DateTimeField(default=clock.now)
    due = models.DateTimeField(db_index=True)
    state = models.CharField(max_length=10, choices=State.choices, default=State.OPEN, db_index=True)
    """Never stored as overdue, which depends on the time of asking."""
    line = models.OneToOneField(Line, models.PROTECT, null=True, related_name="obligation")
    closed = models.DateTimeField(null=True)
    """When a later run or decision took its place."""
    late_amount = money_field(default=0)
    """The part that was already overdue under the call that this one superseded."""
    late_since = models.DateTimeField(null=True)
    source = models.CharField(max_length=100, blank=True, db_index=True)
    """What gave rise to it, where that is not a run."""

    objects: ClassVar[Obligations] = Obligations()

    class Meta:
        indexes = [
            models.Index(
                fields=["membership"], condition=models.Q(closed=None, line__isnull=False), name="standing_adjustments"
            )
        ]
        triggers = append_only("paid", "state", "closed", "due")

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return reverse("obligation", args=[self.pk])

    @property
    def currency(self) -> str:
        return self.amount.currency.code

    @property
    def account(self) -> Account:
        """Where its money is booked."""
        if self.kind in (self.Kind.PAYOUT, self.Kind.COUPON, self.Kind.EXIT):
            return Account.PAYABLE
        return Account.CLEARING if self.kind in (self.Kind.MARGIN, self.Kind.MARK_TO_MARKET) else Account.CONTRIBUTION

    @property
    def outstanding(self) -> Money:
        amount = self.amount
        return Money(amount.amount - self.paid.amount if self.state in self.LIVE else ZERO, amount.currency)

    def overdue_at(self, moment: datetime) -> tuple[Decimal, datetime]:
        """How much is overdue, and since when."""
        left = abs(self.amount.amount - self.paid.amount) if self.state != self.State.WITHHELD else ZERO
        carried = max(ZERO, self.late_amount.amount - abs(self.paid.amount))
        since = self.late_since if carried and self.late_since else self.due
        return (left if moment > self.due else min(carried, left)), since

    def late_from_start(self, moment: datetime) -> tuple[Decimal, datetime]:
        """The same, had nothing been paid."""
        return (self.amount if moment > self.due else self.late_amount).amount, self.late_since or self.due

    @property
    def status(self) -> "Obligation.State":
        late = self.state in self.LIVE and self.overdue_at(clock.now())[0]
        return self.State.OVERDUE if late else self.State(self.state)


class Settlement(MoneyModel):
    """The part of an entry that paid an obligation."""

    obligation = models.ForeignKey(Obligation, models.PROTECT, related_name="settlements")
    entry = models.ForeignKey(Entry, models.PROTECT, related_name="settlements")
    amount = money_field()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.obligation} {self.amount.amount}"
