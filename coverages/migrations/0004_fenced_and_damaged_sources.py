import os

from django.conf import settings
from django.db import migrations, models


def fence_files_in_roots(apps, schema_editor):  # type: ignore[no-untyped-def]
    """Nothing says which came through the web. Those were in a root, under their real paths."""
    sources = apps.get_model("coverages", "Source").objects
    for root in settings.ROOTS:
        for row in sources.filter(path__startswith=os.path.join(root, "")).iterator():
            if all(os.path.realpath(path) == path for path in (row.path, *row.sidecars)):
                sources.filter(pk=row.pk).update(is_fenced=True)


class Migration(migrations.Migration):
    dependencies = [
        ("coverages", "0003_drafts_remember_restrictions"),
    ]

    operations = [
        migrations.AddField(
            model_name="source",
            name="damage",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="source",
            name="is_fenced",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="source",
            name="scanned",
            field=models.BigIntegerField(default=0),
        ),
        migrations.RunPython(fence_files_in_roots, migrations.RunPython.noop),
    ]
