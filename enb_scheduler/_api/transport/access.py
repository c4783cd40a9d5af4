"""Who may do what: bearer tokens, and a guard against pages on other sites."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.types import Scope

from enb_scheduler._api.errors import RefusalError
from enb_scheduler._api.settings import ServiceSettings

_GUARDED_PREFIXES = ("/v1/", "/live/")
_OPERATOR_ONLY = {("PATCH", "/v1/config"), ("POST", "/v1/cycles"), ("POST", "/v1/faults"), ("DELETE", "/v1/faults")}
_READ_ONLY_METHODS = ("GET", "HEAD", "OPTIONS")


def require_access(scope: Scope, settings: ServiceSettings) -> None:
    headers = dict(scope["headers"])
    has_token = _require_token(scope, headers.get(b"authorization", b""), settings)
    if b"origin" in headers and scope["method"] not in _READ_ONLY_METHODS:
        _require_own_page(headers, has_token)


def exposure_warning(settings: ServiceSettings, address: str) -> str | None:
    if settings.vehicle_token or ipaddress.ip_address(address).is_loopback:
        return None
    exposed = "report and detach vehicles" if settings.operator_token else "report, detach vehicles and reconfigure"
    exposed += ", and cause faults" * (settings.allow_faults and not settings.operator_token)
    return (
        f"listening on {address}, where anyone who reaches it can {exposed}; see --vehicle-token and --operator-token"
    )


def _require_token(scope: Scope, authorization: bytes, settings: ServiceSettings) -> bool:
    """Returns whether a valid token came. The operator's opens everything, and so does the only one set."""
    if not (settings.vehicle_token or settings.operator_token) or not scope["path"].startswith(_GUARDED_PREFIXES):
        return False
    scheme, _, presented = authorization.partition(b" ")
    is_vehicle, is_operator = (
        token is not None and hmac.compare_digest(presented.strip(), token.encode()) and scheme.lower() == b"bearer"
        for token in (settings.vehicle_token, settings.operator_token)
    )
    needs_operator = settings.operator_token is not None and (scope["method"], scope["path"]) in _OPERATOR_ONLY
    if needs_operator and is_vehicle and not is_operator:
        raise RefusalError(403, "Authorization", "this needs the operator's token")
    if (needs_operator or settings.vehicle_token) and not (is_vehicle or is_operator):
        cause = f"send the {'operator' if needs_operator else 'vehicle'} token, as in 'Bearer TOKEN'"
        raise RefusalError(401, "Authorization", cause, {"WWW-Authenticate": "Bearer"})
    return is_vehicle or is_operator


def _require_own_page(headers: dict[bytes, bytes], has_token: bool) -> None:
    """Only browsers send Origin, and they always do with a request that can change something."""
    host = headers[b"origin"].partition(b"://")[2]
    # A proxy may rewrite Host. No page on another site can set the other two.
    own = host and host in (headers.get(b"host"), headers.get(b"x-forwarded-host"))
    if not own and headers.get(b"sec-fetch-site") != b"same-origin":
        raise RefusalError(403, "Origin", "a page on another site may not change anything here")
    # Another site can point its own name at this address and so pass for the same origin (DNS rebinding).
    if not has_token and not _is_fixed_address(host.decode("latin-1")):
        raise RefusalError(403, "Host", "from a browser, use localhost or an IP address, or a token")


def _is_fixed_address(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or bool(ipaddress.ip_address(name))
    except ValueError:
        return False
