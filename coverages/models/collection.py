import unicodedata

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
        name = cls.tidied(name)
        return (
            cls.objects.filter(name=name).first() or cls.objects.filter(name__iexact=name).first()
        )

    @classmethod
    def named(cls, name: str) -> "Collection":
        """It is made if there is none. A name that will not do raises a ValidationError."""
        name = cls.tidied(name)
        Collection._meta.get_field("name").clean(name, None)
        return cls.find(name) or cls.objects.get_or_create(name=name)[0]

    @staticmethod
    def tidied(name: str) -> str:
        return " ".join(unicodedata.normalize("NFC", name).split())
