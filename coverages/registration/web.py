"""Registering a file or folder that a curator names in the admin or the API."""

import os
from dataclasses import replace

from ..models.source import web_fence
from . import origins, roots
from .discovery import files_in
from .options import Options
from .outcome import Outcome, Verdict, with_reasons
from .register import register_files


def register_on_server(text: str, options: Options) -> list[Outcome]:
    """As `register`, but only what the allowed folders hold is opened."""
    path, options = roots.resolve(text), replace(options, fence=web_fence())
    passed_over: dict[str, str] = {}
    found = files_in([path], passed_over)
    if not found and options.watch and not (options.joins or options.replace):
        options.checked()
        origins.remember([path], options, [])
        return []
    files = dict.fromkeys(map(str, roots.allowed_files(text)), str(path) in found)
    skipped = [
        Outcome(file, Verdict.SKIPPED, was_named=False)
        for file in found
        if file not in files and os.path.realpath(file) not in files
    ]
    return [*register_files(files, [path], options), *skipped, *with_reasons(passed_over)]
