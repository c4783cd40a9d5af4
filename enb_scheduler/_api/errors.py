"""Every refusal leaves as one RFC 9457 document. Values from the request are never echoed."""

import re
from collections.abc import Callable, Mapping, Sequence
from http.client import responses
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match, Mount

from enb_scheduler._wire.responses import Problem

MEDIA_TYPE = "application/problem+json"
_MAX_FIELD_CHARS = 160  # An unknown field's name is the caller's text.
_METHODS = ("GET", "HEAD", "POST", "PATCH", "DELETE")
_UNION_BRANCH = re.compile(r"list\[")


class RefusalError(Exception):
    def __init__(self, status: int, field: str | None, cause: str, headers: Mapping[str, str] | None = None) -> None:
        self.status, self.cause, self.headers = status, cause, headers
        self.field = field and field[:_MAX_FIELD_CHARS]

    def within(self, parent: str) -> "RefusalError":
        return RefusalError(self.status, f"{parent}.{self.field}" if self.field else parent, self.cause)

    def response(self) -> Response:
        problem = Problem(
            type="about:blank",
            title=responses.get(self.status, "Error"),
            status=self.status,
            detail=f"{self.field}: {self.cause}" if self.field else self.cause,
            field=self.field,
        )
        return Response(problem.model_dump_json(), self.status, self.headers, MEDIA_TYPE)


def refusal_for(errors: Sequence[Mapping[str, Any]]) -> RefusalError:
    """From pydantic's errors. Of a union's branches, the one that got furthest is the one that was meant."""
    same_field = [error for error in errors if error["loc"][:1] == errors[0]["loc"][:1]]
    error = max(same_field, key=lambda error: (len(error["loc"]), _indices(error["loc"])))
    path = [part for depth, part in enumerate(error["loc"]) if not (depth and _UNION_BRANCH.match(str(part)))]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")
    cause = "unknown field" if error["type"] == "extra_forbidden" else error["msg"]
    return RefusalError(400 if error["type"] == "json_invalid" else 422, field or None, cause)


def _indices(location: Sequence[int | str]) -> list[int]:
    return [part for part in location if isinstance(part, int)]


def install_error_handlers(app: FastAPI, refuse: Callable[[RefusalError], Response]) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        refusal = as_refusal(error)
        if refusal.status == 405:  # Starlette names only the methods of the first route that has the path.
            refusal.headers = {"Allow": ", ".join(_allowed_methods(request))}
        return refuse(refusal)

    for kind in (RefusalError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, handle)


def _allowed_methods(request: Request) -> list[str]:
    def takes(method: str) -> bool:
        scope = {"type": "http", "method": method, "path": request.scope["path"], "headers": []}
        routes = (route for route in request.app.routes if method == "GET" or not isinstance(route, Mount))
        return any(route.matches(scope)[0] is Match.FULL for route in routes)

    return [method for method in _METHODS if takes("GET" if method == "HEAD" else method)]


def as_refusal(error: Exception) -> RefusalError:
    if isinstance(error, RefusalError):
        return error
    if isinstance(error, RequestValidationError):
        return refusal_for([{**detail, "loc": detail["loc"][1:]} for detail in error.errors()])
    if isinstance(error, HTTPException):
        causes = {404: "no such route; /docs lists them", 405: "this route does not take that method"}
        return RefusalError(error.status_code, None, causes.get(error.status_code, error.detail), error.headers)
    return RefusalError(500, None, "a fault in the service; its log has the cause")
