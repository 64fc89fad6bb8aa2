from django.db import migrations

from coverages.raster.geometry.crs import known
from coverages.raster.geometry.grid import Grid, Transform
from coverages.raster.geometry.projection import lonlat_bounds


def measure_again(apps, schema_editor):  # type: ignore[no-untyped-def]
    """The WGS 84 box of a rotated grid that holds a pole stopped short of it."""
    coverages = apps.get_model("coverages", "Coverage").objects
    for row in coverages.filter(crs__contains="DERIVINGCONVERSION"):
        grid = Grid(row.width, row.height, Transform(*row.transform), known(row.crs))
        coverages.filter(pk=row.pk).update(lonlat=lonlat_bounds(grid))


class Migration(migrations.Migration):
    dependencies = [("coverages", "0001_initial")]
    operations = [migrations.RunPython(measure_again, migrations.RunPython.noop)]
