import json

import pytest
from django.test import Client

from coverages.raster.remote import web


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


@pytest.fixture
def api(client, token_for):
    headers = {"Authorization": f"Bearer {token_for('staff', is_staff=True)}"}

    def call(method, address="", **body):
        send = getattr(client, method)
        return send(
            f"/api/coverages/{address}", body, content_type="application/json", headers=headers
        )

    return call


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr(web, "PAUSES", (0,))


@pytest.fixture
def shown(db, client):
    return lambda identifier="c": client.get(f"/api/coverages/{identifier}/").json()


@pytest.fixture
def patch(db, client, token_for):
    headers = {"Authorization": f"Bearer {token_for('editor', is_staff=True)}"}
    return lambda **body: client.patch(
        "/api/coverages/c/", json.dumps(body), "application/json", headers=headers
    )
