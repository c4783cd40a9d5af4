"""What the service adds to a cell's settings: where it listens, and its limits."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from enb_scheduler._air.settings import AirSettings
from enb_scheduler._allocation.algorithms.registry import REGISTRY, name_of
from enb_scheduler._cell.report_rules import ReportLimits
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._settings.declaring import (
    CONNECTION,
    FAULTS,
    LIMITS,
    MEASUREMENT,
    RADIO,
    RESULTS,
    SCHEDULING,
    TRAFFIC,
)
from enb_scheduler._settings.effects import Setup, notes_on_effects
from enb_scheduler._settings.merging import merging
from enb_scheduler._support.limits import MAX_COUNT, MAX_SECONDS
from enb_scheduler._wire.calls import TOKEN_PATTERN


class ServiceSettings(ReportLimits, AirSettings, CellSettings):
    air: bool = RADIO(False, "Play the radio too, so that vehicles can send and receive messages.")
    buildings: Path | None = TRAFFIC(None, "With --air: footprints in the vehicles' metres.")
    warmup_s: float | None = MEASUREMENT(None, "With --air: losses are counted after this.", ge=0, le=MAX_SECONDS)
    also_load: str | None = SCHEDULING(None, "More of your own algorithms to switch to, with commas.")
    host: str = CONNECTION("127.0.0.1", "Address to listen on.", min_length=1)
    port: int = CONNECTION(8000, "Port to listen on; 0 picks a free one.", ge=0, le=65535)
    vehicle_token: str | None = CONNECTION(None, "Needed for all of /v1.", pattern=TOKEN_PATTERN, repr=False)
    operator_token: str | None = CONNECTION(
        None, "Needed to configure, step the clock and cause faults.", pattern=TOKEN_PATTERN, repr=False
    )
    allow_faults: bool = FAULTS(False, "For tests: let the operator cause faults, through /v1/faults.")
    record: Path | None = RESULTS(None, "Keep every cycle for `replay`, in a new file or in this folder.")
    max_report_bytes: int = LIMITS(256 * 1024, "Largest report.", ge=1, le=MAX_COUNT)
    max_batch_bytes: int = LIMITS(32 * 1024 * 1024, "Largest batch.", ge=1, le=MAX_COUNT)
    max_connections: int = LIMITS(12_000, "Most open at once, if the open-file limit allows.", ge=1, le=MAX_COUNT)
    max_waits: int = LIMITS(10_000, "Most requests waiting for a cycle at once.", ge=1, le=MAX_COUNT)
    max_wait_s: float = LIMITS(
        5, "Longest wait for a cycle, a request's headers, or the next part of its body.", gt=0, le=MAX_SECONDS
    )

    def notes_at_the_start(self, built_in: Collection[str]) -> list[str]:
        name = name_of(self.algorithm)
        notes = [*self.notes, *notes_on_effects([Setup([self], name)], built_in)]
        if self.air and name in REGISTRY and not REGISTRY[name].spaces_reuse:
            notes.append(f"{name} loses many packets on a road; --settings etsi-road is made for the air.")
        return notes


def embedded_settings(keywords: Mapping[str, Any], **defaults: Any) -> ServiceSettings:
    """For an eNodeB inside a test. Its address is not taken from a settings file, so that many can share one."""
    with merging(keywords, ServiceSettings.model_fields.keys() - {"host", "port"}) as values:
        settings = ServiceSettings(**{"clock": "manual", **defaults, **values})
    for note in settings.notes_at_the_start(values.built_in):
        logging.getLogger("enb_scheduler").warning(note)
    return settings
