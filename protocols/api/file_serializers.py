"""A coverage's files as JSON. Staff see paths as they give them: within GRIDHOUSE_ROOTS."""

from collections.abc import Iterable
from os.path import basename
from typing import Any

from django.conf import settings
from rest_framework import serializers

from coverages.models import Source
from coverages.raster.remote.addresses import is_remote
from coverages.raster.text import printable
from coverages.registration import Outcome, Verdict

from .coverage_serializers import CoverageSerializer, _Strict


def shown(path: str) -> str:
    """From its allowed folder on. Of a file elsewhere, only the name. An address, whole."""
    if is_remote(path):
        return printable(path)
    within = (f"{str(root).rstrip('/')}/" for root in settings.ROOTS)
    root = next((each for each in within if path.startswith(each)), None)
    return printable(path.removeprefix(root) if root else basename(path))


def notes_of(outcomes: Iterable[Outcome]) -> list[str]:
    return [
        printable(f"{shown(outcome.path)}: {note}")
        for outcome in outcomes
        for note in _notes(outcome)
    ]


def _notes(outcome: Outcome) -> tuple[str, ...]:
    if outcome.verdict == Verdict.SKIPPED and not outcome.notes:
        return ("Skipped, as not in a known raster format.",)
    return (str(outcome.problem), *outcome.notes) if outcome.problem else outcome.notes


class RegisteredSerializer(CoverageSerializer):
    notes = serializers.SerializerMethodField(help_text="On what was not served, or overlaps.")

    def get_notes(self, _: Any) -> list[str]:
        return notes_of(self.context["outcomes"])


class OutcomeSerializer(serializers.Serializer[Any]):
    path = serializers.SerializerMethodField()
    verdict = serializers.ChoiceField([verdict.value for verdict in Verdict])
    notes = serializers.SerializerMethodField(help_text="For a refused file, the cause is first.")

    def get_path(self, outcome: Outcome) -> str:
        return shown(outcome.path)

    def get_notes(self, outcome: Outcome) -> list[str]:
        return list(map(printable, _notes(outcome)))


class SyncSerializer(_Strict, serializers.Serializer[Any]):
    watch = serializers.BooleanField(
        required=False, write_only=True, help_text="Starts or stops watching."
    )


class SyncedSerializer(serializers.Serializer[Any]):
    files = OutcomeSerializer(many=True, help_text="Those that were new, changed or missing.")
    watch = serializers.BooleanField()
    notes = serializers.ListField(child=serializers.CharField())


class MemberSerializer(serializers.Serializer[Source]):
    id = serializers.IntegerField(help_text="It changes when the file is read again.")
    path = serializers.SerializerMethodField()
    size = serializers.IntegerField()
    dates = serializers.ListField(child=serializers.CharField())
    field_names = serializers.SerializerMethodField()
    missing = serializers.SerializerMethodField(help_text="Null if its store does not say in time.")

    def get_path(self, row: Source) -> str:
        return shown(Source.located(row.path))

    def get_field_names(self, row: Source) -> list[str]:
        return [name for name, *_ in row.fields]

    def get_missing(self, row: Source) -> bool | None:
        is_missing: bool | None = self.context["missing"].get(row.pk, False)
        return is_missing
