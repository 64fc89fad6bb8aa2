import uuid
from pathlib import Path

from django.conf import settings
from django.db import models
from django.db.models.functions import Now

from ..storage import Storage, at
from .coverage import Coverage


class Status(models.TextChoices):
    ACCEPTED = "accepted"
    RUNNING = "running"
    SUCCESSFUL = "successful"
    FAILED = "failed"
    DISMISSED = "dismissed"


class Queue(models.TextChoices):
    WAITING = "waiting"  # a client holds its connection open for the answer
    EXPORTS = "exports"


class Export(models.Model):
    """The record of a job. The broker only carries its id."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    coverage = models.ForeignKey(Coverage, models.CASCADE, related_name="exports")
    request = models.JSONField()
    builds_overviews = models.BooleanField(default=False)  # and has no request or result
    site = models.TextField()
    queue = models.CharField(max_length=10, choices=Queue)
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, null=True, blank=True)
    client = models.CharField(max_length=64, db_index=True)

    status = models.CharField(max_length=10, choices=Status, default=Status.ACCEPTED, db_index=True)
    progress = models.PositiveSmallIntegerField(default=0)
    # Each run has its number, so that a run which was given up cannot finish the job.
    attempt = models.PositiveIntegerField(default=0)
    crashes = models.PositiveSmallIntegerField(default=0)
    worker = models.CharField(max_length=300, blank=True)
    heartbeat = models.DateTimeField(null=True)  # when it was last sent, or known to be running
    turn = models.DateTimeField(db_default=Now())  # since when its client has waited to be served
    error_code = models.CharField(max_length=50, blank=True)
    error = models.TextField(blank=True)

    media_type = models.CharField(max_length=100)
    file_name = models.CharField(max_length=255)
    size = models.PositiveBigIntegerField()  # an estimate until it is successful
    sha256 = models.CharField("SHA-256", max_length=64, blank=True)
    is_in_bucket = models.BooleanField(default=False, db_default=False)

    created = models.DateTimeField(auto_now_add=True)
    started = models.DateTimeField(null=True)
    finished = models.DateTimeField(null=True)
    expires = models.DateTimeField(null=True, db_index=True)

    class Meta:
        ordering = ("-created",)
        verbose_name = "export job"

    def __str__(self) -> str:
        return self.file_name

    @property
    def is_open(self) -> bool:
        return self.status in (Status.ACCEPTED, Status.RUNNING)

    @property
    def path(self) -> Path:
        """Where this attempt writes. The finished result has that name in its storage."""
        return Path(settings.RESULTS_DIR, f"{self.pk}.{self.attempt}")

    @property
    def storage(self) -> Storage:
        return at(settings.RESULTS_DIR, in_bucket=self.is_in_bucket)


class Shape(models.Model):
    """The text of a job's cutline. In the job's own row it would slow every list and update."""

    job = models.OneToOneField(Export, models.CASCADE, primary_key=True)
    length = models.PositiveIntegerField()
    text = models.TextField()

    def __str__(self) -> str:
        return self.text[:50]


class Tally(models.Model):
    """Of jobs that ended in one way. It is in the database, since any machine may remove a job."""

    queue = models.CharField(max_length=10, choices=Queue)
    outcome = models.CharField(max_length=10)
    gone = models.PositiveBigIntegerField(default=0)  # whose rows are deleted
    shown = models.PositiveBigIntegerField(default=0)  # the highest total that was reported

    class Meta:
        constraints = (models.UniqueConstraint(fields=("queue", "outcome"), name="one_tally"),)

    def __str__(self) -> str:
        return f"{self.queue} {self.outcome}"


class Worker(models.Model):
    """A process that runs the jobs of a queue. Its keeper keeps the heartbeat."""

    name = models.CharField(max_length=300)
    queue = models.CharField(max_length=10, choices=Queue)
    heartbeat = models.DateTimeField()
    task = models.CharField(max_length=50, blank=True)  # the job and attempt that it is busy with
    stalled = models.DateTimeField(null=True)  # since when it has been idle although jobs wait

    class Meta:
        constraints = (models.UniqueConstraint(fields=("name", "queue"), name="worker_of_queue"),)

    def __str__(self) -> str:
        return self.name
