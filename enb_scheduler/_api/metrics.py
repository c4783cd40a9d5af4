"""Prometheus metrics. No label takes a value that a client chooses."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from enb_scheduler._api.air.player import Player
from enb_scheduler._cell.station import Station
from enb_scheduler._wire.responses import AirStatus

_CYCLE_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 1, 10)


class Metrics(Collector):
    def __init__(self, station: Station, air: Player | None) -> None:
        self._station, self._air = station, air
        self.registry = CollectorRegistry()  # Its own, so that several eNodeBs can share a process.
        self.reports = Counter("enb_reports", "Reports accepted.", registry=self.registry)
        self.refusals = Counter("enb_refusals", "Requests refused.", ["status"], registry=self.registry)
        cycle_time = Histogram(
            "enb_cycle_seconds", "From snapshot to publication.", buckets=_CYCLE_BUCKETS_S, registry=self.registry
        )
        station.on_publish.append(lambda outcome: cycle_time.observe(station.counters.cycle_time_ms / 1000))
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def collect(self) -> Iterator[Metric]:
        counters, cell = self._station.counters, self._station.cell
        yield CounterMetricFamily("enb_missed_cycles", "Skipped because the loop was behind.", counters.missed_cycles)
        yield CounterMetricFamily("enb_late_cycles", "Published after their period began.", counters.late_cycles)
        yield CounterMetricFamily("enb_cut_short_cycles", "Their search ran out of time.", counters.cut_short_cycles)
        yield CounterMetricFamily("enb_validation_failures", "Cycles that fell back.", counters.validation_failures)
        yield GaugeMetricFamily("enb_vehicles", "Attached now.", len(cell.vehicles))
        yield GaugeMetricFamily("enb_unserved_vehicles", "In the latest cycle.", cell.published.unserved)
        yield GaugeMetricFamily(
            "enb_open_waits", "Requests waiting for a cycle or a message.", len(self._station.waits)
        )
        if recorder := self._station.recorder:
            yield GaugeMetricFamily(
                "enb_recording", "1 while --record works, 0 once it has stopped.", not recorder.stopped
            )
        if self._air:
            yield from _of_the_air(self._air.status())


def _of_the_air(air: AirStatus) -> Iterator[Metric]:
    yield CounterMetricFamily("enb_air_packets", "Each once for every vehicle in range of it.", air.packets)
    yield CounterMetricFamily("enb_air_skipped_periods", "Left out because the radio was behind.", air.skipped_periods)
    yield CounterMetricFamily("enb_air_faults", "Times that the radio failed.", air.faults)
    for name, text, label, counts in (
        ("enb_air_lost_packets", "Of enb_air_packets.", "cause", air.lost),
        ("enb_air_dropped_messages", "Never sent.", "reason", air.dropped_messages),
    ):
        family = CounterMetricFamily(name, text, labels=[label])
        for value, count in counts.items():
            family.add_metric([value], count)
        yield family
