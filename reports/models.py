import pgtrigger
from django.db import models
from django.urls import reverse

from backoffice import clock
from backoffice.db import append_only
from backoffice.formats import fill
from backoffice.models import User
from funds.models import Fund


class PeriodicReport(models.Model):
    """The Board's half-year or annual report on the management of a fund's assets."""

    fund = models.ForeignKey(Fund, models.PROTECT, related_name="+")
    first = models.DateField()
    last = models.DateField()
    figures = models.JSONField()
    comment = models.TextField(blank=True)
    published = models.DateTimeField(null=True)
    version = models.PositiveSmallIntegerField(default=1)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["fund", "first", "last", "version"], name="one_report_of_each_version")
        ]
        triggers = [
            pgtrigger.Protect(
                name="published_stays",
                operation=pgtrigger.Update | pgtrigger.Delete,
                condition=pgtrigger.Q(old__published__isnull=False),
            )
        ]

    def __str__(self) -> str:
        return fill("{fund} {first} – {last}", fund=self.fund.code, first=self.first, last=self.last)

    def get_absolute_url(self) -> str:
        return reverse("report", args=[self.pk])

    @property
    def annual(self) -> bool:
        return self.last.month == 12


class Disclosure(models.Model):
    """A quarter's public disclosure, as the Board approved it."""

    quarter_end = models.DateField()
    version = models.PositiveSmallIntegerField()
    sheets = models.JSONField()
    workbook = models.BinaryField()
    approved = models.DateTimeField(default=clock.now)
    approved_by = models.ForeignKey(User, models.PROTECT, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["quarter_end", "version"], name="one_disclosure")]
        triggers = append_only()

    def __str__(self) -> str:
        return fill("{day}", day=self.quarter_end)

    def get_absolute_url(self) -> str:
        return reverse("workbook", query={"quarter": self.quarter_end})


class Verification(models.Model):
    """One of the scheduler's checks of the books."""

    time = models.DateTimeField(default=clock.now)
    mark = models.JSONField()
    """The last records that it saw. If it passed, the next check starts after them."""
    faults = models.JSONField()

    def __str__(self) -> str:
        return fill("{time}", time=self.time)
