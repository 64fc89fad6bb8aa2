"""A curator's style for a coverage's map, in the admin."""

import pytest

from coverages.models import Coverage
from tests.support.files import noise, write_tiff
from tests.support.tiles import fetch
from tests.support.wcs import add, same

from .test_admin import errors, page_of, submit

pytestmark = pytest.mark.django_db


def test_the_form_sets_the_style_and_keeps_it_through_other_edits(curator, client, tmp_path):
    stored = noise((3, 30, 40), "uint8")
    add(write_tiff(tmp_path / "c.tif", stored, photometric="minisblack"))

    def drawn():
        return fetch(client, (0, 0, 0), "grid=native")[:30, :40, 0]

    for change, said in [
        ({"style_1": "band2"}, "all of red, green and blue"),
        ({"style_4": "3"}, "both ends"),
        ({"style_4": "3", "style_5": "1"}, "lower first"),
        ({f"style_{at}": "band1" for at in range(3)} | {"style_3": "grey"}, "Drop the ramp"),
    ]:
        assert said in errors(submit(curator, page_of(), **change))
    chosen = {"style_0": "band2", "style_3": "grey", "style_4": "0", "style_5": "255"}
    assert submit(curator, page_of(), fields__1__name="height", **chosen).status_code == 302
    same(drawn(), stored[1])
    assert submit(curator, page_of(), title="Heights").status_code == 302
    same(drawn(), stored[1])
    submit(curator, page_of(), **dict.fromkeys(chosen, ""))
    assert Coverage.objects.get().style == {}
