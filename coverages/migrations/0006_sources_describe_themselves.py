from django.db import migrations, models

_STORAGE = ("name", "dtype", "nodata", "scale", "offset", "colour")


def describe_sources(apps, schema_editor):  # type: ignore[no-untyped-def]
    """Until now, every source had all of its coverage's fields and levels."""
    for coverage in apps.get_model("coverages", "Coverage").objects.iterator():
        fields = coverage.fields.order_by("position").values_list("in_file", flat=True)
        coverage.sources.update(
            fields=[[field[key] for key in _STORAGE] for field in fields],
            is_masked=coverage.is_masked,
            positions=[axis["values"] for axis in coverage.axes if not axis["dates"]],
        )


class Migration(migrations.Migration):
    dependencies = [
        ("coverages", "0005_turns_and_workers_of_two_queues"),
    ]

    operations = [
        migrations.AddField(
            model_name="coverage",
            name="anchor_col",
            field=models.IntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="coverage",
            name="anchor_row",
            field=models.IntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="coverage",
            name="is_stack",
            field=models.BooleanField(default=False, editable=False, verbose_name="stack"),
        ),
        migrations.AddField(
            model_name="coverage",
            name="resampling",
            field=models.CharField(blank=True, default="", editable=False, max_length=10),
        ),
        migrations.AddField(
            model_name="source",
            name="bounds",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="source",
            name="depth",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="source",
            name="details",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="source",
            name="fields",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="source",
            name="grid",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="source",
            name="is_masked",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="source",
            name="order",
            field=models.TextField(blank=True, default=""),
        ),
        migrations.AddField(
            model_name="source",
            name="part",
            field=models.TextField(blank=True, default=""),
        ),
        migrations.AddField(
            model_name="source",
            name="positions",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="source",
            name="serial",
            field=models.BigIntegerField(default=0),
        ),
        migrations.AddIndex(
            model_name="source",
            index=models.Index(fields=["coverage", "serial"], name="sources_by_serial"),
        ),
        migrations.RunPython(describe_sources, migrations.RunPython.noop),
    ]
