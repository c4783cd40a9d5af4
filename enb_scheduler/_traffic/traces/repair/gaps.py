"""How long each vehicle may go unseen and still be there."""

import math
import statistics
from collections.abc import Mapping

from enb_scheduler._traffic.traces.samples import Findings, shown
from enb_scheduler._traffic.traces.survey import Survey

_INTERVALS_TO_ABSENCE = 3
_SLACK_S = 1e-6  # 0.4 - 0.1 is over 0.3.


class Gaps:
    def __init__(
        self, survey: Survey, max_gap_s: float | None, findings: Findings, holds_s: Mapping[str, float]
    ) -> None:
        """`holds_s` is how long a vehicle's repeated fixes were left out, which is no gap."""
        self._own_s: dict[str, float] = {}
        if max_gap_s is not None:
            # The file's usual interval is no gap, however small the flag.
            self._common_s, self._step_s = max_gap_s, 1.5 * survey.interval_s
        else:
            self._common_s = 0.0 if survey.in_step else _INTERVALS_TO_ABSENCE * survey.interval_s
            self._step_s = math.inf
            self._allow_for_each_vehicle(survey, findings)
            self._note_absent_between_samples(survey, findings)
            if self._common_s:
                findings.note(f"Vehicles count as gone during gaps of over {self._common_s:g} s (see --max-gap-s).")
            if survey.longest_step_s > max(10 * survey.interval_s, self._common_s):
                pause_s = survey.longest_step_s
                findings.note(f"Vehicles drive on through a pause of {pause_s:g} s in the file (see --max-gap-s).")
        for vehicle_id, hold_s in holds_s.items():
            self._own_s[vehicle_id] = max(self._own_s.get(vehicle_id, 0.0), 2 * hold_s)
        self.longest_s = max([self._common_s, *self._own_s.values()]) + _SLACK_S

    def stays(self, vehicle_id: str, gap_s: float, is_next_step: bool) -> bool:
        allowed_s = max(self._common_s, self._own_s.get(vehicle_id, 0.0), self._step_s if is_next_step else 0.0)
        return gap_s <= allowed_s + _SLACK_S

    def _note_absent_between_samples(self, survey: Survey, findings: Findings) -> None:
        """Such as a roadside unit that is listed only at the start and the end."""
        gaps_s = {
            vehicle_id: max(own.intervals_s)
            for vehicle_id, own in survey.sampling.items()
            if not own.links_to_last_step and not self.stays(vehicle_id, min(own.intervals_s), is_next_step=False)
        }
        if gaps_s:
            who = shown(next(iter(gaps_s))) + (f" and {len(gaps_s) - 1} more are" if len(gaps_s) > 1 else " is")
            findings.note(
                f"{who} absent between samples; to fill the gaps, give --max-gap-s {math.ceil(max(gaps_s.values()))}."
            )

    def _allow_for_each_vehicle(self, survey: Survey, findings: Findings) -> None:
        for vehicle_id, own in survey.sampling.items():
            interval_s = statistics.median_low(own.intervals_s)
            skips_steps = own.links >= 2 and own.links_to_last_step < own.links / 4
            is_slower = skips_steps and interval_s > 1.5 * survey.interval_s
            if is_slower:
                findings.note("Some vehicles are sampled less often; each stays for three of its own intervals.")
            # A row that could not even be split has no id, so it may be any vehicle's.
            if is_slower or findings.vehicles_with_skips & {vehicle_id, ""}:
                self._own_s[vehicle_id] = _INTERVALS_TO_ABSENCE * interval_s
