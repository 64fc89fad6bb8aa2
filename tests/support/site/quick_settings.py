"""The product's settings, with passwords that are quick to hash."""

from django.contrib.auth.hashers import PBKDF2PasswordHasher

from wcsproject.settings import *  # noqa: F403


class Hasher(PBKDF2PasswordHasher):
    iterations = 1


PASSWORD_HASHERS = [f"{__name__}.Hasher"]
