from typing import Any

import pgtrigger
import zstandard
from django.conf import settings
from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.db import append_only
from backoffice.phrases import say


class Role(models.TextChoices):
    OPERATIONS = "operations", _("Operations")
    BOARD = "board", _("Management Board")
    MEMBER = "member", _("Member")
    AUDITOR = "auditor", _("Auditor")
    ADMINISTRATOR = "administrator", _("Administrator")


class User(AbstractBaseUser):
    """One person with one role. There is no superuser."""

    email = models.EmailField(_("E-mail"), unique=True)
    name = models.CharField(_("Full name"), max_length=200)
    role = models.CharField(_("Role"), max_length=20, choices=Role.choices)
    language = models.CharField(_("Language"), max_length=5, choices=settings.LANGUAGES, default="en")
    is_active = models.BooleanField(default=True)
    read_only = models.BooleanField(default=False)
    """A member's user who sees everything of that member, and instructs nothing."""

    objects = BaseUserManager()
    USERNAME_FIELD = EMAIL_FIELD = "email"

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("user", args=[self.pk]) if self.pk else ""


class DemoMark(models.Model):
    """Present in a demo database, for good. Such a database takes no real members and is served only as a demo."""

    created = models.DateTimeField(default=clock.now)

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return "demo"


class AuditEvent(models.Model):
    time = models.DateTimeField(default=clock.now, db_index=True)
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    channel = models.CharField(max_length=20)
    action = models.CharField(max_length=100, db_index=True)
    object_type = models.CharField(max_length=60)
    object_id = models.CharField(max_length=40)
    object_text = models.TextField()
    object_url = models.CharField(max_length=200, blank=True)
    before = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    after = models.JSONField(default=dict, encoder=DjangoJSONEncoder)

    class Meta:
        indexes = [models.Index(fields=["object_type", "object_id"])]
        triggers = append_only()

    def __str__(self) -> str:
        return f"{self.action}: {self.object_text}"


class StoredFile(models.Model):
    """A file exactly as it came, compressed."""

    sha256 = models.CharField(max_length=64, unique=True)
    size = models.BigIntegerField()
    packed = models.BinaryField()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return self.sha256

    def content(self) -> bytes:
        return zstandard.decompress(self.packed)


class Load(models.Model):
    """One file on its way in, and what came of it."""

    class State(models.TextChoices):
        CHECKING = "checking", _("Being checked")
        READY = "ready", _("Ready to load")
        AWAITING = "awaiting", _("Awaiting approval")
        LOADED = "loaded", _("Loaded")
        REPEATED = "repeated", _("Already loaded")
        REFUSED = "refused", _("Refused")
        DISCARDED = "discarded", _("Discarded")
        UNDONE = "undone", _("Undone")

    kind = models.CharField(max_length=30)
    name = models.CharField(max_length=255)
    sha256 = models.CharField(max_length=64, db_index=True)
    size = models.BigIntegerField()
    state = models.CharField(max_length=20, choices=State.choices, default=State.CHECKING)
    options = models.JSONField(default=dict)
    report = models.JSONField(default=dict)
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    channel = models.CharField(max_length=20)
    created = models.DateTimeField(default=clock.now)
    bundle = models.ForeignKey("self", models.PROTECT, null=True, related_name="parts")
    """The archive or upload in which it came with other files."""

    class Meta:
        triggers = [
            pgtrigger.Protect(
                name="loaded_stays",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "OLD.state IN ('loaded', 'undone') AND to_jsonb(NEW) <> to_jsonb(OLD) || '{\"state\": \"undone\"}'"
                ),
            ),
            pgtrigger.Protect(
                name="loaded_is_kept",
                operation=pgtrigger.Delete,
                condition=pgtrigger.Q(old__state__in=["loaded", "undone"]),
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("load", args=[self.pk])


class PendingFile(models.Model):
    """An upload's bytes until it is loaded or dropped."""

    load = models.OneToOneField(Load, models.CASCADE, primary_key=True, related_name="pending")
    packed = models.BinaryField()

    def __str__(self) -> str:
        return str(self.load)


class Job(models.Model):
    """Work that a user waits for while the worker does it. The row, not the broker, is the record of it."""

    class State(models.TextChoices):
        WAITING = "waiting"
        DONE = "done"
        FAILED = "failed"

    action = models.CharField(max_length=40)
    payload = models.JSONField(default=dict)
    title = models.CharField(max_length=300)
    back_url = models.CharField(max_length=200)
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    channel = models.CharField(max_length=20)
    state = models.CharField(max_length=10, choices=State.choices, default=State.WAITING, db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    percent = models.PositiveSmallIntegerField(default=0)
    message = models.TextField(blank=True)
    result_url = models.CharField(max_length=200, blank=True)
    created = models.DateTimeField(default=clock.now)

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("job", args=[self.pk])


class Email(models.Model):
    """The outbox: written in the business transaction, sent after it commits."""

    key = models.CharField(max_length=200)
    to = models.EmailField()
    subject = models.TextField()
    body = models.TextField()
    created = models.DateTimeField(default=clock.now)
    next_attempt = models.DateTimeField(default=clock.now)
    attempts = models.PositiveIntegerField(default=0)
    error = models.TextField(blank=True)
    sent = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["key", "to"], name="one_email_for_each_event")]
        indexes = [models.Index(fields=["next_attempt"], condition=models.Q(sent=None), name="unsent_emails")]

    def __str__(self) -> str:
        return self.subject


class Submission(models.Model):
    """A form or API request that has been carried out, so that sending it again does nothing."""

    token = models.CharField(max_length=200, primary_key=True)
    outcome: Any = models.JSONField(null=True)

    def __str__(self) -> str:
        return self.token


class Request(models.Model):
    """Something that one person asked for, and that happens only when another approves it."""

    class State(models.TextChoices):
        PENDING = "pending", _("Awaiting approval")
        APPROVED = "approved", _("Approved")
        REJECTED = "rejected", _("Rejected")
        WITHDRAWN = "withdrawn", _("Withdrawn")

    action = models.CharField(max_length=40)
    title = models.JSONField()
    payload = models.JSONField()
    key = models.CharField(max_length=200)
    """What it concerns. Only one request for it can be pending."""
    reason = models.TextField(blank=True)
    doubts = models.JSONField(default=list)
    """Why it looks like a slip of the hand, as phrases."""
    stake = models.JSONField(null=True)
    """How much it was about when it was made: an amount, a detail in words, or both, packed."""
    due = models.DateTimeField(null=True)
    """By when it should be decided."""
    role = models.CharField(max_length=20, choices=Role.choices)
    """Who may decide."""
    requested_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    channel = models.CharField(max_length=20)
    created = models.DateTimeField(default=clock.now)
    state = models.CharField(max_length=10, choices=State.choices, default=State.PENDING, db_index=True)
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    decided = models.DateTimeField(null=True)
    comment = models.TextField(blank=True)
    result_url = models.CharField(max_length=200, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["key"], condition=models.Q(state="pending"), name="one_pending_request"),
            models.CheckConstraint(
                condition=~models.Q(state="approved", decided_by=models.F("requested_by")), name="two_people"
            ),
        ]
        triggers = [
            *append_only("state", "decided_by", "decided", "comment", "result_url"),
            pgtrigger.Protect(
                name="decided_stays", operation=pgtrigger.Update, condition=~pgtrigger.Q(old__state="pending")
            ),
        ]

    def __str__(self) -> str:
        return say(self.title)

    def get_absolute_url(self) -> str:
        return reverse("approval", args=[self.pk])


class Trail(models.Model):
    """What an action did to rows that can change, so that it can be undone."""

    object_type = models.CharField(max_length=60)
    object_id = models.CharField(max_length=40)
    purpose = models.CharField(max_length=20)
    rows = models.JSONField()
    """Table, key, and the values before and after; none before for a new row, and none after for a removed one."""
    ids = models.JSONField()
    """By name, the rows that it made or ended in tables that only grow."""
    undone = models.BooleanField(default=False)

    class Meta:
        indexes = [models.Index(fields=["object_type", "object_id"])]
        triggers = append_only("undone")

    def __str__(self) -> str:
        return f"{self.object_type} {self.object_id}"


class Token(models.Model):
    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    created = models.DateTimeField(default=clock.now)
    revoked = models.DateTimeField(null=True)
    used = models.DateTimeField(null=True)
    """The start of the last minute in which it was used."""
    requests = models.PositiveIntegerField(default=0)
    read_only = models.BooleanField(default=False)
    trusted = models.BooleanField(default=True)
    """It is a feed's. The files that any other token sends are treated like uploads in the browser."""

    def __str__(self) -> str:
        return self.name
