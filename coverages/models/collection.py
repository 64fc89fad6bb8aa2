import unicodedata

from django.core.exceptions import ValidationError
from django.db import models

from .validators import validate_text


class Collection(models.Model):
    """Coverages that belong together. It has no say in who sees them."""

    MAX_NAME = 200

    name = models.CharField(max_length=MAX_NAME, unique=True, validators=[validate_text])
    abstract = models.TextField(blank=True, validators=[validate_text])

    class Meta:
        ordering = ("name",)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def find(cls, name: str) -> "Collection | None":
        """Whatever the case and spacing."""
        if exact := cls.objects.filter(name=cls.tidied(name)).first():
            return exact
        # Not in the database, since SQLite knows the case of ASCII letters only.
        wanted, every = cls.key(name), cls.objects.defer("abstract")
        return next((each for each in every if cls.key(each.name) == wanted), None)

    @classmethod
    def named(cls, name: str) -> "Collection":
        """It is made if there is none. A name that will not do raises a ValidationError."""
        name = cls.tidied(name)
        if len(name) > cls.MAX_NAME:
            raise ValidationError(f"Keep a collection's name to {cls.MAX_NAME} characters.")
        Collection._meta.get_field("name").clean(name, None)
        return cls.find(name) or cls.objects.get_or_create(name=name)[0]

    @classmethod
    def key(cls, name: str) -> str:
        return cls.tidied(name).casefold()

    @staticmethod
    def tidied(name: str) -> str:
        return " ".join(unicodedata.normalize("NFC", name).split())
