"""Registering a file, folder or address that a curator names in the admin or the API."""

import os
from dataclasses import replace

from ..models.source import web_fence
from ..raster.errors import Unusable
from . import origins, roots
from .discovery import files_in
from .options import Options
from .outcome import Outcome, Verdict, with_reasons
from .register import register_files


def register_on_server(text: str, options: Options, wants_one: bool = False) -> list[Outcome]:
    """As `register`, but only what the allowed folders and addresses hold is opened."""
    path, options = roots.named(text), replace(options, fence=web_fence())
    passed_over: dict[str, str] = {}
    found = files_in([path], passed_over)
    is_separate = not (options.joins or options.replace)
    if not found and options.watch and is_separate and not wants_one:
        options.checked()
        origins.remember([path], options, [])
        return []
    if isinstance(path, str):
        files = roots.allowed_objects(found)
    else:
        files = dict.fromkeys(map(str, roots.allowed_files(text)), str(path) in found)
    if wants_one and is_separate and len(files) > 1:
        raise Unusable(
            "This folder has several files. Name one, or set series or mosaic, or stack."
        )
    skipped = [
        Outcome(file, Verdict.SKIPPED, was_named=False)
        for file in found
        if file not in files and os.path.realpath(file) not in files
    ]
    return [*register_files(files, [path], options), *skipped, *with_reasons(passed_over)]
