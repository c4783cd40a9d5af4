"""The errors that a call raises: the service's refusal, and a proxy's word that the service is away."""

import httpx

GATEWAY_FAULTS = {502: "Bad Gateway", 503: "Service Unavailable", 504: "Gateway Timeout"}


class ServiceError(Exception):
    """The service refused a request. `field` names the cause's place, if it has one."""

    def __init__(self, status: int, detail: str, field: str | None = None) -> None:
        Exception.__init__(self, status, detail, field)
        self.status, self.detail, self.field = status, detail, field

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})"


class GatewayError(ServiceError, httpx.TransportError):
    """Word that the eNodeB is away behind its proxy, or has restarted. It is as good as a lost connection."""

    _request = None


def foreign_answer(status: int, request: httpx.Request) -> ServiceError:
    """For an answer that no eNodeB wrote."""
    if status not in GATEWAY_FAULTS:
        return ServiceError(status, f"{request.url} does not answer as an eNodeB does")
    error = GatewayError(status, f"its proxy cannot reach the eNodeB: {GATEWAY_FAULTS[status]}")
    error.request = request
    return error


def is_full(fault: object) -> bool:
    """Of a refused report, or of a batch that alone is more than the cell holds."""
    return isinstance(fault, ServiceError) and (fault.status == 409 or (fault.status, fault.field) == (413, "reports"))


FAULTS = (ServiceError, httpx.TransportError, TimeoutError)
