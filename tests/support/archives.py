"""A daily series whose cells tell their day, and the commands that look after it."""

import io

import numpy as np
from django.core.management import CommandError, call_command

from .files import noise, write_tiff
from .wcs import find, same


def run(command, *arguments, fails=False):
    printed, has_failed = io.StringIO(), False
    try:
        call_command(command, *map(str, arguments), stdout=printed)
    except CommandError as error:
        has_failed = bool(printed.write(str(error)))
    assert has_failed == fails, printed.getvalue()
    return printed.getvalue()


def write_day(folder, day, ending="", seed=None):
    return write_tiff(folder / f"rain_2020-03-{day:02}{ending}.tif", noise(seed=seed or day))


def write_days(folder, *days):
    return [write_day(folder, day) for day in days]


def assert_days(wcs, *days, seeds=None):
    listed = find(wcs.describe().xml, "coefficients")[2].split()
    assert [date[1:11] for date in listed] == [f"2020-03-{day:02}" for day in days]
    expected = np.concatenate([noise(seed=seed) for seed in seeds or days])
    same(np.asarray(wcs.get().netcdf["band1"][:]), expected)
