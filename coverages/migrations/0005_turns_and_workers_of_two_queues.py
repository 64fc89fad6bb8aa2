from django.db import migrations, models
from django.db.models.functions import Now


class Migration(migrations.Migration):
    dependencies = [("coverages", "0004_fenced_and_damaged_sources")]

    operations = [
        migrations.AddField("export", "turn", models.DateTimeField(db_default=Now())),
        # Its rows only say which processes are running, and are written again each second.
        migrations.DeleteModel("Worker"),
        migrations.CreateModel(
            "Worker",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=300)),
                (
                    "queue",
                    models.CharField(
                        choices=[("waiting", "Waiting"), ("exports", "Exports")], max_length=10
                    ),
                ),
                ("heartbeat", models.DateTimeField()),
                ("task", models.CharField(blank=True, max_length=50)),
                ("stalled", models.DateTimeField(null=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("name", "queue"), name="worker_of_queue")
                ]
            },
        ),
    ]
