import hashlib
import secrets

from django.conf import settings
from django.db import models


class Token(models.Model):
    """A client's way to sign in. Only a digest of the secret is kept."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE)
    name = models.CharField(
        max_length=100, blank=True, help_text="What it is for, such as 'QGIS at the lab'."
    )
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created = models.DateTimeField(auto_now_add=True)
    revoked = models.DateTimeField(null=True, editable=False)

    def __str__(self) -> str:
        return f"{self.name or 'Token'} of {self.user}"

    @staticmethod
    def digest_of(secret: str) -> str:
        # The secret is random and long, so a slow hash would add nothing.
        return hashlib.sha256(secret.encode()).hexdigest()

    def issue(self) -> str:
        """Saves the token and returns its secret, which nobody can see again."""
        secret = f"grid_{secrets.token_hex(24)}"
        self.digest = self.digest_of(secret)
        self.save()
        return secret


class FailedLogin(models.Model):
    address = models.CharField(max_length=64, db_index=True)
    username = models.CharField(max_length=150)
    time = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"{self.username} from {self.address}"
