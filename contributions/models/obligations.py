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
from rulebook import position, settlement
from rulebook.money import ZERO, total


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
        SHORTFALL = "shortfall", _("Shortfall")
        EXCESS = "excess", _("Excess to return")
        RECEIVABLE = "receivable", _("Receivable")
        SWAP = "swap", _("Swap for cash")
        REPAYMENT = "repayment", _("Repayment")

    class State(models.TextChoices):
        OPEN = "open", pgettext_lazy("obligation", "Open")
        PART_PAID = "part_paid", _("Part paid")
        SETTLED = "settled", _("Settled")
        OVERDUE = "overdue", _("Overdue")
        SUPERSEDED = "superseded", _("Superseded")
        WITHHELD = "withheld", _("Withheld")

    ADJUSTMENTS = position.ADJUSTMENTS
    OWED_IN_DEFAULT = position.IN_DEFAULT
    LIVE = (State.OPEN, State.PART_PAID, State.WITHHELD)

    reference = models.CharField(max_length=25, unique=True)
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="obligations")
    kind = models.CharField(max_length=15, choices=Kind.choices)
    amount = money_field()
    paid = money_field(default=0)
    """The sum of its settlements."""
    issued = models.DateTimeField(default=clock.now)
    due = models.DateTimeField(db_index=True)
    state = models.CharField(max_length=10, choices=State.choices, default=State.OPEN, db_index=True)
    """Never stored as overdue, which depends on the time of asking."""
    line = models.OneToOneField(Line, models.PROTECT, null=True, related_name="obligation")
    closed = models.DateTimeField(null=True)
    """When a later run or decision took its place."""
    waived = models.DecimalField(max_digits=18, decimal_places=2, default=0)
    """What was outstanding when a decision cancelled it."""
    late_amount = money_field(default=0)
    """The part that was already overdue under the call that this one superseded."""
    late_since = models.DateTimeField(null=True)
    late_parts = models.JSONField(default=list)
    """That part by deadline, where it has several."""
    cause = models.ForeignKey(Entry, models.PROTECT, null=True, related_name="+", db_index=False)
    """The entry after which a shortfall, an excess or a receivable was owed."""
    source = models.CharField(max_length=100, blank=True, db_index=True)
    """What gave rise to it, where that is not a run."""
    reclaimed = models.DecimalField(max_digits=18, decimal_places=2, null=True)
    """Once what gave rise to it is undone, how much of what was paid on it has become a claim."""

    objects: ClassVar[Obligations] = Obligations()

    class Meta:
        indexes = [
            models.Index(
                fields=["membership"],
                condition=models.Q(closed=None, kind__in=position.ADJUSTMENTS),
                name="standing_adjustments",
            ),
            models.Index(fields=["closed"], condition=~models.Q(waived=0), name="waived_obligations"),
            models.Index(fields=["membership"], condition=~models.Q(reclaimed=None), name="undone_obligations"),
        ]
        triggers = append_only("paid", "state", "closed", "due", "waived", "line", "reclaimed")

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
        if self.kind in position.SET_ASIDE:
            return Account.PAYABLE
        if self.kind == self.Kind.REPAYMENT:
            return Account.CLAIM
        if self.kind == self.Kind.SWAP:
            return Account.IN_SETTLEMENT
        return Account.CLEARING if self.kind in position.CLEARED else Account.CONTRIBUTION

    @property
    def outstanding(self) -> Money:
        amount = self.amount
        return Money(amount.amount - self.paid.amount if self.state in self.LIVE else ZERO, amount.currency)

    @property
    def payable(self) -> Decimal:
        """What cash under its reference can still settle.

        Some take it even once they are closed, since what is then owed either way is worked out whole.
        """
        squared = self.kind in (*self.ADJUSTMENTS, self.Kind.REPAYMENT) or self.reclaimed is not None
        return self.amount.amount - self.paid.amount if squared else self.outstanding.amount

    @property
    def inherited(self) -> settlement.Arrears:
        if self.late_parts or not self.late_since:
            return tuple((datetime.fromisoformat(since), Decimal(amount)) for since, amount in self.late_parts)
        return ((self.late_since, self.late_amount.amount),)

    def inherit(self, late: settlement.Arrears) -> None:
        self.late_amount = Money(total(amount for _since, amount in late), self.late_amount.currency)
        self.late_since = late[0][0] if late else None
        self.late_parts = [[since.isoformat(), str(amount)] for since, amount in late] if len(late) > 1 else []

    def arrears(self, moment: datetime) -> settlement.Arrears:
        if self.state not in (self.State.OPEN, self.State.PART_PAID):
            return ()
        return settlement.overdue(self.amount.amount, self.paid.amount, self.due, self.inherited, moment)

    def overdue_at(self, moment: datetime) -> tuple[Decimal, datetime]:
        """How much is overdue, and since when the oldest part of it is."""
        late = self.arrears(moment)
        return total(amount for _since, amount in late), late[0][0] if late else self.due

    @property
    def status(self) -> "Obligation.State":
        return self.State.OVERDUE if self.arrears(clock.now()) else self.State(self.state)


class Settlement(MoneyModel):
    """The part of an entry that paid an obligation."""

    obligation = models.ForeignKey(Obligation, models.PROTECT, related_name="settlements")
    entry = models.ForeignKey(Entry, models.PROTECT, related_name="settlements")
    amount = money_field()
    counted = models.BooleanField(default=False)
    """The cash came under another reference, or none, and counts here too."""

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.obligation} {self.amount.amount}"
