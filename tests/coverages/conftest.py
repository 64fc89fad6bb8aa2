import pytest
from django.test import Client


@pytest.fixture
def curator(db, django_user_model):
    """Staff, with no permission of Django's."""
    client = Client()
    client.force_login(django_user_model.objects.create_user("curator", is_staff=True))
    return client


@pytest.fixture
def root(tmp_path, settings):
    settings.ROOTS = [tmp_path / "root"]
    (tmp_path / "root").mkdir()
    return tmp_path / "root"
