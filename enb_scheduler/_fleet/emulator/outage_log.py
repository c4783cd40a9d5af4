"""Logs a cell's going and coming, once for each outage."""

import logging
import time

import httpx

from enb_scheduler._wire.errors import GatewayError

logger = logging.getLogger("enb_scheduler")


class OutageLog:
    def __init__(self, subject: str, settling_cycles: int = 1) -> None:
        """It takes `settling_cycles` without grants to be down for lateness, and as many in a row to be back."""
        self._subject, self._settling_cycles = subject, settling_cycles
        self._gone_s: float | None = None
        self._back_s = 0.0
        self._lost_cycles = self._served_cycles = self._restarts = 0
        self._logged = False

    def lost(self, cause: str, certain: bool = True, since_s: float | None = None) -> None:
        """A refused connection is `certain`. A late answer may be only a hiccup."""
        self._gone_s = self._gone_s or since_s or time.perf_counter()
        self._lost_cycles, self._served_cycles = self._lost_cycles + 1, 0
        if not self._logged and (certain or self._lost_cycles >= self._settling_cycles):
            self._logged = True
            logger.warning("%s is down: %s", self._subject, cause)

    def served(self, restarts: int) -> None:
        """`restarts` counts from the start of the run."""
        if not self._served_cycles:
            self._back_s = time.perf_counter()
        self._served_cycles += 1
        if self._served_cycles < self._settling_cycles:
            return
        restarted = restarts > self._restarts
        if restarted and not self._logged:  # So quickly that no request failed.
            logger.warning("%s is down: its process has ended", self._subject)
        if restarted or self._logged:
            away_s = self._back_s - self._gone_s if self._gone_s else 0.0
            how = "it restarted" if restarted else "it did not restart"
            logger.warning("%s is back after %.0f s; %s", self._subject, away_s, how)
        self._gone_s, self._lost_cycles, self._logged, self._restarts = None, 0, False, restarts


def cause_of(fault: Exception) -> str:
    if isinstance(fault, GatewayError):
        return str(fault)
    if isinstance(fault, httpx.ConnectTimeout):
        return "no connection (timed out)"
    if isinstance(fault, httpx.TimeoutException):
        return "it does not answer"
    detail = " ".join(str(fault).split()) or type(fault).__name__
    if isinstance(fault, httpx.ConnectError):
        return f"no connection ({detail})"
    return f"the connection broke ({detail})" if isinstance(fault, httpx.TransportError) else detail
