"""What the service adds to a cell's settings: where it listens, and its limits."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from enb_scheduler._air.settings import AirSettings
from enb_scheduler._allocation.algorithms.registry import REGISTRY, name_of
from enb_scheduler._cell.report_rules import ReportLimits
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._limits import MAX_COUNT, MAX_SECONDS
from enb_scheduler._settings.effects import Setup, notes_on_effects
from enb_scheduler._settings_file import naming_the_file, with_settings
from enb_scheduler._wire.calls import TOKEN_PATTERN


class ServiceSettings(ReportLimits, AirSettings, CellSettings):
    air: bool = Field(False, description="Play the radio too, so that vehicles can send and receive messages.")
    buildings: Path | None = Field(None, description="With --air: footprints in the vehicles' metres.")
    warmup_s: float | None = Field(None, ge=0, le=MAX_SECONDS, description="With --air: losses are counted after this.")
    also_load: str | None = Field(None, description="More of your own algorithms to switch to, with commas.")
    host: str = Field("127.0.0.1", min_length=1, description="Address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="Port to listen on; 0 picks a free one.")
    vehicle_token: str | None = Field(None, pattern=TOKEN_PATTERN, repr=False, description="Needed for all of /v1.")
    operator_token: str | None = Field(
        None, pattern=TOKEN_PATTERN, repr=False, description="Needed to configure, step the clock and cause faults."
    )
    allow_faults: bool = Field(False, description="For tests: let the operator cause faults, through /v1/faults.")
    record: Path | None = Field(None, description="Keep every cycle for `replay`, in a new file or in this folder.")
    max_report_bytes: int = Field(256 * 1024, ge=1, le=MAX_COUNT, description="Largest report.")
    max_batch_bytes: int = Field(32 * 1024 * 1024, ge=1, le=MAX_COUNT, description="Largest batch.")
    max_connections: int = Field(
        12_000, ge=1, le=MAX_COUNT, description="Most open at once, if the open-file limit allows."
    )
    max_waits: int = Field(10_000, ge=1, le=MAX_COUNT, description="Most requests waiting for a cycle at once.")
    max_wait_s: float = Field(
        5,
        gt=0,
        le=MAX_SECONDS,
        description="Longest wait for a cycle, a request's headers, or the next part of its body.",
    )

    def notes_at_the_start(self, built_in: Collection[str]) -> list[str]:
        name = name_of(self.algorithm)
        notes = [*self.notes, *notes_on_effects([Setup([self], name)], built_in)]
        if self.air and name in REGISTRY and not REGISTRY[name].spaces_reuse:
            notes.append(f"{name} loses many packets on a road; --settings etsi-road is made for the air.")
        return notes


def embedded_settings(keywords: Mapping[str, Any], **defaults: Any) -> ServiceSettings:
    """For an eNodeB inside a test. Its address is not taken from a settings file, so that many can share one."""
    values = with_settings(keywords, ServiceSettings.model_fields.keys() - {"host", "port"})
    with naming_the_file(keywords.get("settings"), values.keys() - keywords.keys()):
        settings = ServiceSettings(**{"clock": "manual", **defaults, **values})
    for note in settings.notes_at_the_start(values.built_in):
        logging.getLogger("enb_scheduler").warning(note)
    return settings
