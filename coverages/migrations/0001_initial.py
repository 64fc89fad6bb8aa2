import uuid

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import coverages.models.validators


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="FailedLogin",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("address", models.CharField(db_index=True, max_length=64)),
                ("username", models.CharField(max_length=150)),
                ("time", models.DateTimeField(auto_now_add=True)),
            ],
        ),
        migrations.CreateModel(
            name="Worker",
            fields=[
                ("name", models.CharField(max_length=300, primary_key=True, serialize=False)),
                (
                    "queue",
                    models.CharField(
                        choices=[("waiting", "Waiting"), ("exports", "Exports")], max_length=10
                    ),
                ),
                ("heartbeat", models.DateTimeField()),
                ("task", models.CharField(blank=True, max_length=50)),
            ],
        ),
        migrations.CreateModel(
            name="Coverage",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "identifier",
                    models.CharField(
                        help_text="The name in requests. Changing it breaks links that people have saved.",
                        max_length=200,
                        unique=True,
                        validators=[coverages.models.validators.validate_ncname],
                    ),
                ),
                (
                    "title",
                    models.CharField(
                        blank=True,
                        max_length=300,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "abstract",
                    models.TextField(
                        blank=True, validators=[coverages.models.validators.validate_text]
                    ),
                ),
                (
                    "keywords",
                    models.CharField(
                        blank=True,
                        help_text="Separated by commas.",
                        max_length=1000,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "attribution",
                    models.CharField(
                        blank=True,
                        help_text="The credit line. It goes into downloaded files too.",
                        max_length=1000,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "visibility",
                    models.CharField(
                        choices=[
                            ("draft", "Draft: staff only"),
                            ("public", "Public"),
                            ("restricted", "Restricted to groups"),
                        ],
                        default="draft",
                        max_length=10,
                    ),
                ),
                (
                    "native_format",
                    models.CharField(
                        choices=coverages.models.validators.format_choices,
                        default="image/tiff",
                        help_text="What a client gets when it names no format.",
                        max_length=100,
                    ),
                ),
                (
                    "is_series",
                    models.BooleanField(default=False, editable=False, verbose_name="series"),
                ),
                (
                    "is_mosaic",
                    models.BooleanField(default=False, editable=False, verbose_name="mosaic"),
                ),
                ("options", models.JSONField(default=dict, editable=False)),
                ("crs", models.TextField(blank=True, editable=False)),
                ("width", models.PositiveIntegerField(editable=False)),
                ("height", models.PositiveIntegerField(editable=False)),
                ("transform", models.JSONField(editable=False)),
                ("axes", models.JSONField(default=list, editable=False)),
                ("palette", models.JSONField(default=list, editable=False)),
                ("is_masked", models.BooleanField(default=False, editable=False)),
                ("is_one_bit", models.BooleanField(default=False, editable=False)),
                ("overviews", models.JSONField(default=list, editable=False)),
                ("dimension_names", models.JSONField(default=list, editable=False)),
                ("is_bottom_up", models.BooleanField(default=False, editable=False)),
                ("lonlat", models.JSONField(editable=False)),
                ("revision", models.CharField(editable=False, max_length=32)),
                ("created", models.DateTimeField(auto_now_add=True)),
                (
                    "groups",
                    models.ManyToManyField(
                        blank=True,
                        help_text="Who may see it when it is restricted.",
                        to="auth.group",
                    ),
                ),
            ],
            options={
                "ordering": ("identifier",),
            },
        ),
        migrations.CreateModel(
            name="Export",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("request", models.JSONField()),
                ("site", models.TextField()),
                (
                    "queue",
                    models.CharField(
                        choices=[("waiting", "Waiting"), ("exports", "Exports")], max_length=10
                    ),
                ),
                ("client", models.CharField(db_index=True, max_length=64)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("accepted", "Accepted"),
                            ("running", "Running"),
                            ("successful", "Successful"),
                            ("failed", "Failed"),
                            ("dismissed", "Dismissed"),
                        ],
                        db_index=True,
                        default="accepted",
                        max_length=10,
                    ),
                ),
                ("progress", models.PositiveSmallIntegerField(default=0)),
                ("attempt", models.PositiveIntegerField(default=0)),
                ("crashes", models.PositiveSmallIntegerField(default=0)),
                ("worker", models.CharField(blank=True, max_length=300)),
                ("heartbeat", models.DateTimeField(null=True)),
                ("error_code", models.CharField(blank=True, max_length=50)),
                ("error", models.TextField(blank=True)),
                ("media_type", models.CharField(max_length=100)),
                ("file_name", models.CharField(max_length=255)),
                ("size", models.PositiveBigIntegerField()),
                ("sha256", models.CharField(blank=True, max_length=64, verbose_name="SHA-256")),
                ("created", models.DateTimeField(auto_now_add=True)),
                ("started", models.DateTimeField(null=True)),
                ("finished", models.DateTimeField(null=True)),
                ("expires", models.DateTimeField(db_index=True, null=True)),
                (
                    "coverage",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="exports",
                        to="coverages.coverage",
                    ),
                ),
                (
                    "owner",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "export job",
                "ordering": ("-created",),
            },
        ),
        migrations.CreateModel(
            name="Service",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "title",
                    models.CharField(
                        default="Gridhouse",
                        max_length=200,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "abstract",
                    models.TextField(
                        blank=True, validators=[coverages.models.validators.validate_text]
                    ),
                ),
                (
                    "keywords",
                    models.CharField(
                        blank=True,
                        help_text="Separated by commas.",
                        max_length=1000,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "provider",
                    models.CharField(
                        blank=True,
                        max_length=200,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "provider_site",
                    models.URLField(
                        blank=True,
                        validators=[coverages.models.validators.validate_text],
                        verbose_name="provider's site",
                    ),
                ),
                (
                    "contact_name",
                    models.CharField(
                        blank=True,
                        max_length=200,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "contact_email",
                    models.EmailField(
                        blank=True,
                        max_length=254,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "contact_phone",
                    models.CharField(
                        blank=True,
                        max_length=50,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "fees",
                    models.CharField(
                        default="NONE",
                        max_length=1000,
                        validators=[coverages.models.validators.validate_text],
                    ),
                ),
                (
                    "access_constraints",
                    models.TextField(
                        default="NONE", validators=[coverages.models.validators.validate_text]
                    ),
                ),
                ("revision", models.CharField(editable=False, max_length=32)),
            ],
            options={
                "verbose_name": "service metadata",
                "verbose_name_plural": "service metadata",
                "constraints": [
                    models.CheckConstraint(condition=models.Q(("id", 1)), name="one_service")
                ],
            },
        ),
        migrations.CreateModel(
            name="Source",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("path", models.TextField(db_index=True)),
                ("driver", models.CharField(max_length=40)),
                ("size", models.PositiveBigIntegerField()),
                ("stamp", models.JSONField()),
                ("sidecars", models.JSONField(default=list)),
                ("window", models.JSONField()),
                ("bands", models.JSONField()),
                ("dates", models.JSONField(default=list)),
                ("overviews", models.JSONField(default=list)),
                ("block", models.JSONField()),
                ("dimensions", models.JSONField(default=list)),
                ("reversed", models.JSONField(default=list)),
                (
                    "coverage",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="sources",
                        to="coverages.coverage",
                    ),
                ),
            ],
            options={
                "ordering": ("pk",),
            },
        ),
        migrations.CreateModel(
            name="Token",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        blank=True,
                        help_text="What it is for, such as 'QGIS at the lab'.",
                        max_length=100,
                    ),
                ),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                ("created", models.DateTimeField(auto_now_add=True)),
                ("revoked", models.DateTimeField(editable=False, null=True)),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Field",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("position", models.PositiveIntegerField(editable=False)),
                (
                    "name",
                    models.CharField(
                        max_length=200, validators=[coverages.models.validators.validate_ncname]
                    ),
                ),
                ("dtype", models.CharField(editable=False, max_length=10, verbose_name="type")),
                ("nodata", models.CharField(blank=True, max_length=40)),
                (
                    "unit",
                    models.TextField(
                        blank=True, validators=[coverages.models.validators.validate_text]
                    ),
                ),
                ("scale", models.FloatField(default=1)),
                ("offset", models.FloatField(default=0)),
                (
                    "description",
                    models.TextField(
                        blank=True, validators=[coverages.models.validators.validate_text]
                    ),
                ),
                ("in_file", models.JSONField(editable=False)),
                (
                    "coverage",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="fields",
                        to="coverages.coverage",
                    ),
                ),
            ],
            options={
                "ordering": ("position",),
                "constraints": [
                    models.UniqueConstraint(fields=("coverage", "name"), name="one_field_of_a_name")
                ],
            },
        ),
    ]
