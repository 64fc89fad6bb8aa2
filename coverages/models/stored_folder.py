from django.db import models


class StoredFolder(models.Model):
    """An upload, or the demo, that is in the bucket; see storage/copies.py."""

    class State(models.TextChoices):
        ARRIVING = "arriving"
        WHOLE = "whole"
        LEAVING = "leaving"

    name = models.TextField(unique=True)  # its path in the data folder
    files = models.JSONField()  # the size and modification time of each, by its path below
    state = models.CharField(max_length=10, choices=State)
    renewed = models.DateTimeField()  # when it was last known to be arriving, or in use

    def __str__(self) -> str:
        return self.name
