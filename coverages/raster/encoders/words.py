"""The tags of an answer: its files' own, with the catalogue's entries in place of theirs."""

from .. import classes, tags
from ..model import Field, Raster, Tag, Tags
from .format import About


def of_file(result: Raster, about: About, attribution_name: str) -> dict[str, Tag]:
    entries = {
        "title": about.title,
        "abstract": about.abstract,
        "attribution": about.attribution,
        "licence": about.licence,
        "contact": about.contact,
    }
    found = dict(_true_of(result.fields[0], result.tags))
    for entry, text in entries.items():
        if text:
            names = tags.ENTRIES[entry]
            name = attribution_name if entry == "attribution" else names[0]
            # The tag that first gave the entry must not contradict a curator's edit.
            if origin := tags.find(result.tags, *names)[0]:
                found[origin] = text
            found = dict(tags.without(found.items(), name.lower())) | {name: text}
    if about.links:
        name, text = tags.find(result.tags, "references")
        lines = (text, *(link for link in about.links if link not in text))
        found[name or "references"] = "\n".join(filter(None, lines))
    return found


def of_field(field: Field) -> dict[str, Tag]:
    words = {"long_name": field.description, "standard_name": field.standard_name}
    own = _true_of(field, field.tags)
    if field.classes:
        own = tags.without(own, "flag_values", "flag_masks", "flag_meanings", "flag_colors")
    return dict(own) | {name: text for name, text in words.items() if text}


def _true_of(field: Field, own: Tags) -> Tags:
    """Without a legend whose classes have been edited."""
    listed = classes.in_legend(tags.find(own, "legend")[1], field.dtype)
    names = [(each.value, each.name) for each in field.classes]
    is_stale = listed and names != [(each.value, each.name) for each in listed]
    return tags.without(own, "legend") if is_stale else own
