import hashlib
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from pydantic import TypeAdapter

from backoffice import clock
from backoffice.db import MoneyModel, append_only, digest, money_field, versioned
from backoffice.formats import fill
from backoffice.models import Load, User
from backoffice.phrases import say
from funds.models import Fund
from participants.models import Membership
from rulebook import run as rules
from rulebook.books import RULEBOOKS
from rulebook.exposure import DayExposure

INPUTS, SUMMARY, LINE = TypeAdapter(rules.Inputs), TypeAdapter(rules.Summary), TypeAdapter(rules.Line)


class StressDay(models.Model):
    """One fund's stress results for one day, summed by code and scenario under both methods."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    date = models.DateField()
    version = models.PositiveIntegerField(default=1)
    superseded = models.BooleanField(default=False)
    load = models.ForeignKey(Load, models.PROTECT, related_name="+")
    codes = models.JSONField()
    scenarios = models.JSONField()
    monthly = models.BinaryField()
    """Grosze as little-endian 64-bit integers, a row for each code."""
    daily = models.BinaryField()
    portfolios = models.PositiveIntegerField()
    digest = models.CharField(max_length=64)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["fund", "date"], condition=models.Q(superseded=False), name="one_stress_day"
            )
        ]
        triggers = versioned()

    def __str__(self) -> str:
        return fill("{fund} {date}", fund=self.fund, date=self.date)

    def fingerprint(self) -> str:
        sums = [hashlib.sha256(matrix).hexdigest() for matrix in (self.monthly, self.daily)]
        return digest(self.fund_id, self.date, self.codes, self.scenarios, self.portfolios, sums)

    def exposure(self, monthly: bool) -> DayExposure:
        grosze = np.frombuffer(self.monthly if monthly else self.daily, "<i8").reshape(len(self.codes), -1)
        return DayExposure(self.date, self.codes, self.scenarios, grosze)


class FundValue(MoneyModel):
    """A month-end size from before the fund's first run."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    date = models.DateField()
    value = money_field()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["fund", "date"], name="one_fund_value")]

    def __str__(self) -> str:
        return fill("{fund} {date}", fund=self.fund, date=self.date)


class OlderPricesConfirmed(models.Model):
    """An operator lets the scheduler run a day without that day's own prices or rate."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    date = models.DateField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["fund", "date"], name="one_confirmation")]

    def __str__(self) -> str:
        return fill("{fund} {date}", fund=self.fund, date=self.date)


class Flag(models.Model):
    """Something implausible in a day's run."""

    class State(models.TextChoices):
        HOLDING = "holding", _("Holds the run")
        OPEN = "open", _("Not confirmed")
        """The run went out with it."""
        CONFIRMED = "confirmed", _("Confirmed")
        MENDED = "mended", _("Corrected")

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    date = models.DateField()
    text = models.JSONField()
    state = models.CharField(max_length=10, choices=State.choices)
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    decided = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(fields=["fund"], condition=models.Q(state="open"), name="open_flags")]
        triggers = append_only("state", "user", "decided")

    def __str__(self) -> str:
        return say(self.text)


class Runs(models.Manager["Run"]):
    def current(self) -> models.QuerySet["Run"]:
        """The latest version of each day, without its bulky record."""
        return self.filter(superseded=False).defer("stored_inputs", "stored_summary", "stress_days")

    def adjusting(self) -> models.QuerySet["Run"]:
        """The latest first, without those made while updates were suspended: they issue and supersede nothing."""
        monthly = [name for name, book in RULEBOOKS.items() if book.monthly]
        return self.current().filter(models.Q(updates=True) | models.Q(rulebook__in=monthly)).order_by("-date")


class Run(models.Model):
    """A published run, with all that it read. A correction is a new version."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="runs")
    date = models.DateField()
    version = models.PositiveIntegerField(default=1)
    superseded = models.BooleanField(default=False)
    reason = models.TextField(blank=True)
    """Why this version replaces the one before."""
    rulebook = models.CharField(max_length=20)
    month_end = models.BooleanField()
    updates = models.BooleanField()
    cutoff = models.DateTimeField()
    due = models.DateTimeField()
    last_entry = models.BigIntegerField()
    """The last entry of the register that it could see."""
    size = money_field()
    required = money_field()
    paid_in = money_field()
    calls = money_field()
    refunds = money_field()
    exposure = money_field()
    """The cover of the day's own exposures."""
    floor = money_field(null=True)
    ceiling = money_field(null=True)
    warnings = models.JSONField(default=list)
    stress_days = models.JSONField()
    stored_inputs = models.JSONField()
    stored_summary = models.JSONField()
    published = models.DateTimeField(default=clock.now)
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    digest = models.CharField(max_length=64)

    objects: ClassVar[Runs] = Runs()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["fund", "date", "version"], name="one_run_for_each_version"),
            models.UniqueConstraint(
                fields=["fund", "date"], condition=models.Q(superseded=False), name="one_current_run"
            ),
        ]
        triggers = versioned()

    def __str__(self) -> str:
        version = f" v{self.version}" if self.version > 1 else ""
        return fill("{fund} {date}{version}", fund=self.fund.code, date=self.date, version=version)

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.pk])

    def saw(self, entry: int, time: datetime) -> bool:
        return entry <= self.last_entry and time < self.cutoff

    @cached_property
    def inputs(self) -> rules.Inputs:
        return INPUTS.validate_python(self.stored_inputs)

    @cached_property
    def summary(self) -> rules.Summary:
        return SUMMARY.validate_python(self.stored_summary)


class Line(MoneyModel):
    """One contribution in one run: the record that its statement is drawn from."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="lines")
    membership = models.ForeignKey(Membership, models.PROTECT, related_name="lines", db_index=False)
    date = models.DateField()
    member_name = models.CharField(max_length=200)
    indicative = money_field()
    required = money_field()
    paid_in = money_field()
    adjustment = money_field()
    stored: Any = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "membership"], name="one_line_for_each_contribution")]
        indexes = [
            models.Index(fields=["membership", "date"]),
            models.Index(fields=["date", "id"], name="latest_lines"),
        ]
        triggers = append_only()

    def __str__(self) -> str:
        return fill("{membership} {date}", membership=self.membership, date=self.date)

    def get_absolute_url(self) -> str:
        return reverse("statement", args=[self.pk])

    @cached_property
    def detail(self) -> rules.Line:
        return LINE.validate_python(self.stored)


class AffectedRun(models.Model):
    """A published run whose figures would now come out otherwise, until it is corrected or left as it is."""

    run = models.OneToOneField(Run, models.CASCADE, primary_key=True, related_name="affected")
    causes = models.JSONField()
    changed = models.PositiveIntegerField(null=True)
    """How many calls and refunds would be other amounts."""
    moved = models.DecimalField(max_digits=18, decimal_places=2, null=True)
    """By how much, whichever way each goes."""

    def __str__(self) -> str:
        return str(self.run)
