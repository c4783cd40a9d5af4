"""Chooses the traffic that a fleet drives."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from enb_scheduler._fleet.frame import Frame
from enb_scheduler._fleet.layouts import LAYOUTS, Layout
from enb_scheduler._fleet.traces.playback import play
from enb_scheduler._fleet.traces.samples import TraceSettings
from enb_scheduler._fleet.traces.trace import Trace

Scenario = Literal["figure-3", "figure-7", "figure-8"]


class TrafficSettings(TraceSettings):
    scenario: Scenario | None = Field(None, description="Built-in traffic; figure-7 if nothing else is chosen.")
    cluster_sizes: str | None = Field(None, description="The paper's layout at any sizes, as in 100,90,80.")
    shared: int = Field(0, ge=0, description="With --cluster-sizes: vehicles that are in every cluster.")
    trace: Path | None = Field(None, description="A mobility file.")
    duration_s: float | None = Field(None, gt=0, description="Stop after this much traffic.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.scenario, self.cluster_sizes, self.trace)) > 1:
            raise ValueError("choose one of --scenario, --cluster-sizes and --trace")
        if self.shared and self.cluster_sizes is None:
            raise ValueError("--shared goes with --cluster-sizes")
        return self


class Traffic:
    """Built once, so that a bad file is refused before anything starts; then played any number of times."""

    def __init__(self, settings: TrafficSettings) -> None:
        self.settings = settings
        self.trace = Trace(settings.trace, settings) if settings.trace else None
        self.layout = None
        if settings.cluster_sizes is not None:
            self.layout = Layout.parse(settings.cluster_sizes, settings.shared)
        elif not self.trace:
            self.layout = LAYOUTS.get(settings.scenario or "figure-7")

    @property
    def notes(self) -> list[str]:
        return self.trace.notes if self.trace else []

    def frames(self, period_s: float, seed: int) -> Iterator[Frame]:
        duration_s = self.settings.duration_s
        count = None if duration_s is None else max(1, math.ceil(duration_s / period_s - 1e-9))
        return itertools.islice(self._all_frames(period_s, seed), count)

    def _all_frames(self, period_s: float, seed: int) -> Iterator[Frame]:
        if self.trace:
            return play(self.trace, period_s)
        assert self.layout
        return itertools.repeat(self.layout.frame())
