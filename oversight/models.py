from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.db import MoneyModel, append_only, money_field
from backoffice.formats import fill
from backoffice.models import User
from backoffice.phrases import say
from contributions.models import Run
from funds.models import Fund, Resolution
from participants.models import Membership


class Breach(models.Model):
    """A stretch of time in which one limit was exceeded."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    key = models.CharField(max_length=300)
    text = models.JSONField()
    """As it was reported."""
    began = models.DateTimeField(default=clock.now)
    ended = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["fund", "key"], condition=models.Q(ended=None), name="one_open_breach")
        ]
        triggers = append_only("ended")

    def __str__(self) -> str:
        return say(self.text)

    def get_absolute_url(self) -> str:
        return reverse("limits")


class HaircutTest(models.Model):
    """A month's test, as the scheduler found it."""

    day = models.DateField(unique=True)
    results = models.JSONField()
    exceptions = models.PositiveIntegerField()
    created = models.DateTimeField(default=clock.now)
    conclusion = models.TextField(blank=True)
    reviewed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    class Meta:
        triggers = append_only("conclusion", "reviewed_by")

    def __str__(self) -> str:
        return fill(_("Haircut test of {day}"), day=self.day)

    def get_absolute_url(self) -> str:
        return reverse("haircut-test", query={"day": self.day})


class CoverResult(models.Model):
    """A run's two-largest test under one set of groups. It only saves working that out again."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="+", db_index=False)
    groups = models.CharField(max_length=64)
    verdict = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "groups"], name="one_cover_result")]

    def __str__(self) -> str:
        return str(self.run)


class AdoptedTrial(models.Model):
    """What a resolution was found to do to cover when it was adopted."""

    resolution = models.OneToOneField(Resolution, models.PROTECT, primary_key=True, related_name="+")
    trials = models.JSONField()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return str(self.resolution)


class ExposureAtDefault(MoneyModel):
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="+")
    date = models.DateField()
    amount = money_field()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["date", "membership"], name="one_exposure_at_default")]

    def __str__(self) -> str:
        return fill("{membership} {date}", membership=self.membership, date=self.date)


class CapitalNotice(models.Model):
    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    day = models.DateField()
    version = models.PositiveSmallIntegerField()
    figures = models.JSONField()
    issued = models.DateTimeField(default=clock.now)
    withdrawn = models.BooleanField(default=False)
    """Its file was undone."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["fund", "day", "version"], name="one_capital_notice")]
        triggers = append_only("withdrawn")

    def __str__(self) -> str:
        return fill("{fund} {date}", fund=self.fund.code, date=self.day)

    def get_absolute_url(self) -> str:
        return reverse("capital-notice", args=[self.pk])
