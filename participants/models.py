from datetime import date
from typing import ClassVar, Self

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.db import CURRENCIES, MoneyModel, NotUndone, append_only, money_field
from backoffice.formats import fill
from backoffice.models import User
from backoffice.phrases import say
from funds.models import Fund


class Member(models.Model):
    """A legal entity."""

    lei = models.CharField(max_length=20, unique=True)
    name = models.CharField(max_length=200)
    country = models.CharField(max_length=2)
    """Its tax residence."""
    settlement_agent = models.CharField(max_length=200, blank=True)
    collateral_agent = models.CharField(max_length=200, blank=True)
    second_approver = models.BooleanField(default=False)
    """What one of its users instructs waits for another of them."""

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("member", args=[self.pk])


class Affiliation(models.Model):
    """The group that a member belongs to from a day on. Empty if it leaves its group."""

    member = models.ForeignKey(Member, models.CASCADE, related_name="+")
    group = models.CharField(max_length=100, blank=True)
    since = models.DateField()

    def __str__(self) -> str:
        return fill("{member}, {day}", member=self.member.name, day=self.since)


class InstitutionCode(models.Model):
    code = models.CharField(max_length=16, primary_key=True)
    member = models.ForeignKey(Member, models.PROTECT, related_name="codes")

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.code


class Membership(MoneyModel):
    """One institution code in one fund."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="memberships")
    member = models.ForeignKey(Member, models.PROTECT, related_name="memberships")
    code = models.CharField(max_length=16)
    start_date = models.DateField()
    end_date = models.DateField(null=True)
    """Its last day."""
    activity = models.PositiveSmallIntegerField(null=True)
    pays_through = models.CharField(max_length=16, blank=True)
    updated_amount = money_field(null=True)
    """The last update made before this system, or taken over from another member."""
    admitted = models.BooleanField(default=True)
    """False until the first contribution is paid."""
    declaration = models.CharField(max_length=200, blank=True)
    """The reference of the written declaration of its activity type."""
    defaulted_on = models.DateField(null=True)
    absorbed_by = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    """After its last day, its history counts as this acquirer's."""

    class Meta:
        ordering = ["fund_id", "code"]
        constraints = [models.UniqueConstraint(fields=["fund", "code"], name="one_membership_for_each_code")]

    def __str__(self) -> str:
        return f"{self.fund.code} {self.code}"

    def get_absolute_url(self) -> str:
        return reverse("membership", args=[self.pk])

    def has_defaulted(self, day: date) -> bool:
        return self.defaulted_on is not None and self.defaulted_on <= day


class PayingCode(models.Model):
    """The code through which a member pays into a fund, from a day on."""

    membership = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    since = models.DateField()
    chosen_by_ccp = models.BooleanField(default=False)

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return fill("{membership} {since}", membership=self.membership, since=self.since)


class Representation(models.Model):
    """An entity whose transactions a member clears."""

    membership = models.ForeignKey(Membership, models.PROTECT, related_name="representations")
    entity = models.CharField(max_length=200)
    since = models.DateField()

    def __str__(self) -> str:
        return self.entity


class MemberUser(models.Model):
    user = models.OneToOneField(User, models.PROTECT, primary_key=True, related_name="at_member")
    member = models.ForeignKey(Member, models.PROTECT, related_name="users")

    def __str__(self) -> str:
        return f"{self.user} ({self.member})"


class BankAccount(models.Model):
    """A member's or its payment agent's account; with no member, KDPW_CCP's own. A change is a new row."""

    member = models.ForeignKey(Member, models.PROTECT, null=True, related_name="accounts")
    currency = models.CharField(max_length=3, choices=CURRENCIES)
    iban = models.CharField(max_length=34)
    bic = models.CharField(max_length=11, blank=True)
    agent = models.CharField(max_length=140, blank=True)
    """The payment agent that holds it, if the member does not."""
    mandate = models.CharField(max_length=35, blank=True)
    """The direct debit mandate; on KDPW_CCP's own account, its creditor identifier."""
    mandate_signed = models.DateField(null=True)
    town = models.CharField(max_length=35, blank=True, default="", db_default="")
    country = models.CharField(max_length=2, blank=True, default="", db_default="")
    """Of the holder's address, which banks want in payment files."""
    created = models.DateTimeField(default=clock.now)
    replaced = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["member", "currency"],
                condition=models.Q(replaced=False),
                nulls_distinct=False,
                name="one_account",
            )
        ]
        triggers = append_only("replaced")

    def __str__(self) -> str:
        return " ".join(self.iban[start : start + 4] for start in range(0, len(self.iban), 4))


class SecuritiesAccount(models.Model):
    """An account at the depository to which a member's securities may go."""

    member = models.ForeignKey(Member, models.PROTECT, related_name="securities_accounts")
    name = models.CharField(max_length=100)
    created = models.DateTimeField(default=clock.now)
    undone = models.BooleanField(default=False)

    objects: ClassVar[NotUndone[Self]] = NotUndone()

    class Meta:
        triggers = append_only("undone")

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("member", args=[self.member_id])


class Notice(models.Model):
    """Something that a member has been told."""

    member = models.ForeignKey(Member, models.PROTECT, related_name="notices")
    key = models.CharField(max_length=150)
    text = models.JSONField()
    url = models.CharField(max_length=200, blank=True)
    created = models.DateTimeField(default=clock.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["member", "key"], name="one_notice_for_each_event")]
        triggers = append_only()

    def __str__(self) -> str:
        return say(self.text)


class Contact(models.Model):
    """Somebody at a member whom staff can call or write to."""

    member = models.ForeignKey(Member, models.PROTECT, related_name="contacts")
    name = models.CharField(max_length=200)
    role = models.CharField(max_length=200, blank=True)
    phone = models.CharField(max_length=40, blank=True)
    email = models.EmailField(blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


class StaffNote(models.Model):
    """What staff wrote down or did about a member. The member never sees it."""

    class About(models.TextChoices):
        NOTE = "note", _("Note")
        REMINDER = "reminder", _("Reminder sent")
        ESCALATION = "escalation", _("Escalated to the Board")
        WITHDRAWAL = "withdrawal", _("Withdrawn as a mistake")

    member = models.ForeignKey(Member, models.PROTECT, related_name="staff_notes")
    about = models.CharField(max_length=10, choices=About.choices, default=About.NOTE)
    text = models.TextField(blank=True)
    references = models.JSONField(default=list)
    """Of the obligations that it concerns."""
    withdraws = models.OneToOneField("self", models.PROTECT, null=True, related_name="withdrawal")
    author = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    created = models.DateTimeField(default=clock.now)

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return self.text


class ActivityType(models.Model):
    """The name that the Rules of Transaction Clearing give to one of the four types of activity."""

    number = models.PositiveSmallIntegerField(primary_key=True)
    name = models.CharField(max_length=200)

    def __str__(self) -> str:
        return self.name
