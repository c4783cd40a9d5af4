"""The units that a trace may be in."""

import math
from dataclasses import dataclass

from enb_scheduler._traffic.traces.samples import Coordinates, Sample

TICKS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "cm": 0.01, "mm": 0.001, "km": 1000.0}
MPS_PER_UNIT = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 0.514444, "ft/s": 0.3048}
MESSAGE_SPEEDS = {"cm/s": 0.01, "0.02 m/s": 0.02}  # Of CAMs and of BSMs.
MPS_PER_UNIT |= MESSAGE_SPEEDS
DEGREES_PER_UNIT = {"deg-e6": 1e-6, "deg-e7": 1e-7}
FRAMES = "frames"
METRES_PER_DEGREE = 111_250


@dataclass(frozen=True)
class Units:
    """How a file's numbers are read."""

    coordinates: Coordinates = "metres"
    time: str = "s"
    length: str = "m"
    speed: str = "m/s"
    frame_rate_hz: float | None = None
    latitude_first: bool = False

    @property
    def ticks_per_s(self) -> float:
        return self.frame_rate_hz or TICKS_PER_S.get(self.time, 1.0)

    @property
    def changes_samples(self) -> bool:
        return self.ticks_per_s != 1 or self.length != "m" or self.latitude_first

    def convert(self, sample: Sample) -> Sample:
        """To seconds, and to metres or longitude and latitude. Speeds have no use once the units are chosen."""
        x, y = (sample.y, sample.x) if self.latitude_first else (sample.x, sample.y)
        scale = DEGREES_PER_UNIT.get(self.length) or METRES_PER_UNIT[self.length]
        return Sample(sample.time_s / self.ticks_per_s, sample.vehicle_id, x * scale, y * scale, None, sample.line)


def distance_m(a: Sample, b: Sample, coordinates: Coordinates) -> float:
    """On a sphere for degrees, which is near enough to judge a speed."""
    if coordinates == "metres":
        return math.hypot(b.x - a.x, b.y - a.y)
    return METRES_PER_DEGREE * math.hypot((b.x - a.x) * math.cos(math.radians(a.y + b.y) / 2), b.y - a.y)
