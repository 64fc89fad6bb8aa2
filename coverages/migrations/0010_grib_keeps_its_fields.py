import os
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.db import migrations


def keep_fields(apps: Any, schema_editor: Any) -> None:
    """Coverages of GRIB keep GDAL's fields. Those that GDAL misplaced are read again when used."""
    coverages = apps.get_model("coverages", "Coverage").objects
    for coverage in coverages.filter(pk__in=coverages.filter(sources__driver="GRIB").values("pk")):
        coverages.filter(pk=coverage.pk).update(options=coverage.options | {"grib": "bands"})
        sources = coverage.sources.filter(driver="GRIB")
        if not is_placed_rightly(os.path.join(settings.DATA_DIR, sources.first().path)):
            for source in sources:
                sources.filter(pk=source.pk).update(stamp=[source.size, 0])


def is_placed_rightly(path: str) -> bool:
    from coverages.raster.errors import Unusable
    from coverages.raster.sources.scanner import scan
    from coverages.raster.sources.source import Reading

    with suppress(Unusable):
        return scan(path, reading=Reading.BANDS)[0].source.driver == "GRIB"
    return False


class Migration(migrations.Migration):
    dependencies = [("coverages", "0009_stated_bounds")]

    operations = [migrations.RunPython(keep_fields, migrations.RunPython.noop)]
