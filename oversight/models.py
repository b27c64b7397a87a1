from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.db import append_only
from backoffice.formats import fill
from backoffice.models import User
from backoffice.phrases import say
from funds.models import Fund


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
