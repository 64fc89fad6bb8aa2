"""Every error as one JSON shape, with the code that WCS would give."""

from typing import Any

from django.http import Http404
from rest_framework import serializers
from rest_framework.exceptions import APIException, NotFound, ParseError, ValidationError
from rest_framework.response import Response
from rest_framework.views import exception_handler

from coverages.raster.errors import Refusal
from coverages.raster.text import printable

from ..ows.errors import HEADERS, STATUS, shortened


class ErrorSerializer(serializers.Serializer[Any]):
    code = serializers.CharField(help_text="The WCS exception code, where there is one.")
    locator = serializers.CharField(allow_null=True, help_text="The parameter or value at fault.")
    detail = serializers.CharField()


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, ValidationError) and isinstance(error.detail, dict):
        name, problems = next(iter(error.detail.items()))
        is_missing = (
            getattr(problems[0], "code", "") == "required" if isinstance(problems, list) else False
        )
        error = Refusal(
            "MissingParameterValue" if is_missing else "InvalidParameterValue",
            _sentences(error.detail),
            str(name),
        )
    elif isinstance(error, ParseError):
        error = Refusal("InvalidEncodingSyntax", str(error.detail))
    elif isinstance(error, Http404):
        error = NotFound()
    if isinstance(error, Refusal):
        status = STATUS[error.code]
        # Here 404 is about the address. What WCS says with it of a request's body is a 400.
        if status == 404 and "pk" not in context["kwargs"]:
            status = 400
        locator = error.locator and printable(shortened(error.locator))
        body = {"code": error.code, "locator": locator, "detail": printable(shortened(error.text))}
        return Response(body, status, headers=HEADERS.get(status))
    response = exception_handler(error, context)
    if response is not None and isinstance(error, APIException):
        response.data = {
            "code": type(error).__name__,
            "locator": None,
            "detail": _sentences(error.detail),
        }
    return response


def _sentences(detail: Any) -> str:
    if isinstance(detail, dict):
        return " ".join(f"{name}: {_sentences(inner)}" for name, inner in detail.items())
    return " ".join(map(_sentences, detail)) if isinstance(detail, list) else str(detail)
