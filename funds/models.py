from typing import ClassVar

import pgtrigger
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.db import append_only, no_truncate
from backoffice.formats import fill
from backoffice.models import Load, StoredFile, User


class Established(models.Manager["Fund"]):
    def get_queryset(self) -> models.QuerySet["Fund"]:
        return super().get_queryset().filter(established=True)


class Fund(models.Model):
    code = models.CharField(max_length=16, unique=True)
    name = models.CharField(max_length=200)
    rulebooks = models.JSONField(default=dict)
    """The rulebook from each date, where no resolution says otherwise."""
    established = models.BooleanField(default=True)
    """False while the resolution that creates it is only a draft."""

    objects: ClassVar[Established] = Established()
    with_drafts: ClassVar[models.Manager["Fund"]] = models.Manager()

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.code

    def get_absolute_url(self) -> str:
        return reverse("fund", args=[self.code])

    @property
    def title(self) -> str:
        return gettext(self.name) if self.rulebooks else self.name


class Resolution(models.Model):
    class State(models.TextChoices):
        DRAFT = "draft", _("Draft")
        PROPOSED = "proposed", _("Awaiting adoption")
        ADOPTED = "adopted", _("Adopted")
        REJECTED = "rejected", _("Rejected")

    number = models.CharField(max_length=40)
    title = models.CharField(max_length=200, blank=True)
    adopted = models.DateField()
    legal_basis = models.CharField(max_length=200, blank=True)
    document = models.ForeignKey(StoredFile, models.PROTECT, to_field="sha256", null=True, related_name="+")
    state = models.CharField(max_length=10, choices=State.choices, default=State.DRAFT)
    authors = models.ManyToManyField(User, related_name="+")
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    decided = models.DateTimeField(null=True)
    load = models.ForeignKey(Load, models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["number"], condition=~models.Q(state="rejected"), name="one_of_each_number")
        ]
        triggers = [
            pgtrigger.Protect(
                name="adopted_stays",
                operation=pgtrigger.Update | pgtrigger.Delete,
                condition=pgtrigger.Q(old__state="adopted"),
            ),
            no_truncate(),
        ]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("resolution", args=[self.pk])


class Decision(models.Model):
    """One parameter's value for one fund and period, or the end of an earlier decision."""

    resolution = models.ForeignKey(Resolution, models.CASCADE, related_name="decisions")
    fund = models.ForeignKey(Fund, models.PROTECT, related_name="decisions")
    parameter = models.CharField(max_length=40)
    value = models.TextField(blank=True)
    valid_from = models.DateField()
    valid_to = models.DateField(null=True)
    subject = models.CharField(max_length=16, blank=True)
    """The institution code or ISIN that it names, if any."""
    authorisation = models.CharField(max_length=200, blank=True)
    revokes = models.ForeignKey("self", models.PROTECT, null=True, related_name="revocations")

    class Meta:
        ordering = ["id"]
        triggers = [
            pgtrigger.Trigger(
                name="adopted_stays",
                when=pgtrigger.Before,
                operation=pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete,
                func="""
                    IF EXISTS (SELECT 1 FROM funds_resolution
                               WHERE id IN (OLD.resolution_id, NEW.resolution_id) AND state = 'adopted') THEN
                        RAISE EXCEPTION 'An adopted resolution cannot be changed';
                    END IF;
                    RETURN COALESCE(NEW, OLD);
                """,
            ),
            no_truncate(),
        ]

    def __str__(self) -> str:
        return f"{self.fund} {self.parameter}"


class Impact(models.Model):
    """What a resolution was found to do to the latest run's figures at the moment of its adoption."""

    resolution = models.OneToOneField(Resolution, models.PROTECT, related_name="+")
    findings = models.JSONField()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return str(self.resolution)


class InputChange(models.Model):
    """Something that runs read has changed with effect from a date, and published runs are yet to be compared."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    since = models.DateField()
    cause = models.JSONField()
    created = models.DateTimeField(default=clock.now)

    def __str__(self) -> str:
        return fill("{fund} {since}", fund=self.fund, since=self.since)


class SupervisoryNotice(models.Model):
    """The Supervisory Board has been told of a resolution that sets a new minimum."""

    resolution = models.OneToOneField(Resolution, models.PROTECT, related_name="supervisory_notice")
    date = models.DateField()
    reference = models.CharField(max_length=200)

    def __str__(self) -> str:
        return self.reference
