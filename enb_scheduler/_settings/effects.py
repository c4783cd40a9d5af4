"""Which settings change nothing beside which others, or less than they seem to, and the notes that say so."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, Protocol

from pydantic import BaseModel

from enb_scheduler._allocation.algorithms.registry import REGISTRY
from enb_scheduler._allocation.stages.pace import MAX_INTERVAL_MS, longest_interval_cycles
from enb_scheduler._support.text import flag_name

MODE_4 = "mode-4"
_NEAR_ENOUGH_S = 1.0


class _Traffic(Protocol):
    """As `Traffic` has them, which the service must not import."""

    settings: Any
    layout: Any
    trace: Any

    @property
    def duration_s(self) -> float: ...


class Setup:
    """One run, as a command knows it: `serve` has no traffic, and `emulate` no algorithm."""

    def __init__(self, models: Sequence[BaseModel], algorithm: str = "", traffic: _Traffic | None = None) -> None:
        """Of two `models` with the same setting, the later counts."""
        self._models: Sequence[BaseModel] = [*models, traffic.settings] if traffic else models
        self.changed = {
            name for model in self._models for name, value in model if value != type(model).model_fields[name].default
        }
        self.algorithm, self.mode_4, self.has_fleet = algorithm, algorithm == MODE_4, traffic is not None
        self.layout = bool(traffic and traffic.layout)
        self.trace_format = traffic.trace.describe()["format"] if traffic and traffic.trace else None
        self.cut_short = bool(traffic and traffic.duration_s + _NEAR_ENOUGH_S < (self["duration_s"] or 0))
        self.no_air = self.layout or bool(self["no_radio"])
        # Without a fleet of ours, any report may bring a size.
        self.sized = bool(self["message_bytes"]) or self["message_pattern"] != "fixed"
        self.learns = algorithm in REGISTRY and REGISTRY[algorithm].learns
        self.ignores_phases = algorithm in REGISTRY and not self.learns
        weighs_losses = self.sized and bool(self["adapt_mcs"] or self["retransmit"])
        self.cell_models_radio = not self.mode_4 and (self.learns or weighs_losses)
        self.cell_weighs_distance = self.cell_models_radio or bool(self["pace"])

    def __getitem__(self, name: str) -> Any:
        """None for one that the command does not have."""
        return next((vars(model)[name] for model in reversed(self._models) if name in vars(model)), None)


class Rule(NamedTuple):
    settings: str
    applies: Callable[[Setup], object]
    change: str  # Ends the sentence "These settings change ...".

    @property
    def same_figures(self) -> bool:
        return self.change.startswith(("nothing", "no figure"))


_TRACE = """columns coordinates length_unit time_unit frame_rate_hz date_order decimal encoding setdest max_gap_s
    skip_bad_rows trust_trace"""
_AIR = "path_loss shadowing_db true_height_m sensitivity_dbm error_curve max_distance_m margin_m"
_LINK = "tx_power_dbm antenna_gain_dbi noise_figure_db effective_height_m no_in_band_emission"
_OF_A_CELL = """sps_cycles protect_hidden_nodes max_vehicles no_arrival_reports report_loss_ratio report_delay_cycles
    grant_loss_ratio position_error_m"""
_SEARCHING = ("optimal", "bgm-refined", "bgm-fair", "min-interference")
_WITHOUT_AIR = "on the paper's scenarios or with --no-radio, where nothing is sent over the air"

# For each setting, the first that applies counts. A test holds "nothing" and "no figure" to their word.
RULES = (
    # The traffic.
    Rule(_TRACE, lambda s: not s.trace_format, "nothing without --trace"),
    Rule("setdest", lambda s: s.trace_format != "ns-2", "nothing unless the trace is an ns-2 script"),
    Rule(
        "columns date_order",
        lambda s: s.trace_format in ("sumo-xml", "gpx", "ns-2", "bonnmotion"),
        "nothing unless the trace is a table",
    ),
    Rule("duration_s", lambda s: s.cut_short, "the run only up to the end of the trace, which comes sooner"),
    Rule(
        "still start_s no_radio position_error_m",
        lambda s: s.layout,
        "nothing on the paper's scenarios, which have no positions and no radio",
    ),
    Rule(
        "cluster_range_m",
        lambda s: s.layout and not s.cell_weighs_distance,
        "nothing on the paper's scenarios, whose clusters are fixed",
    ),
    Rule(
        "speed_kmh",
        lambda s: s["still"] and not s["start_s"] and (s["vehicles"] or s["density_per_km"]),
        "nothing with --still, where the number of vehicles is given",
    ),
    # The algorithm.
    Rule("keep_probability one_shots selection_window_ms", lambda s: not s.mode_4, "nothing outside mode-4"),
    Rule(_OF_A_CELL, lambda s: s.mode_4, "nothing under mode-4, which has no cell, reports or grants"),
    Rule(
        "share_subframes cluster_range_m",
        lambda s: s.mode_4,
        "only how conflicts are counted under mode-4, which does not avoid them",
    ),
    Rule("steps", lambda s: s.algorithm not in _SEARCHING, "nothing under {algorithms}, where there is no search"),
    Rule("time_limit_s", lambda s: s.algorithm != "optimal", "nothing under {algorithms}; it is for optimal"),
    Rule(
        "group_subchannel",
        lambda s: s.algorithm not in REGISTRY or not s.algorithm.startswith("bgm-pa"),
        "nothing under {algorithms}; it is for bgm-pa",
    ),
    Rule(
        "no_arrival_reports",
        lambda s: s.ignores_phases,
        "nothing under {algorithms}, where a packet's phase is not looked at",
    ),
    Rule(
        "pace",
        lambda s: longest_interval_cycles(s["period_ms"]) == 1,
        f"no vehicle's rate at this --period-ms, since pacing makes none wait beyond {MAX_INTERVAL_MS} ms",
    ),
    # The messages.
    Rule(
        "mcs adapt_mcs retransmit",
        lambda s: not s.sized,
        "nothing while messages have no size (see --message-bytes and --message-pattern)",
    ),
    Rule("mcs", lambda s: s["adapt_mcs"], "nothing under --adapt-mcs, which --adapt-mcs=false turns off"),
    Rule(
        "priority",
        lambda s: s.mode_4 or (s.algorithm in REGISTRY and not s["pace"]),
        "no figure, only the control words, since every vehicle has the same",
    ),
    Rule(
        "packet_timing",
        lambda s: s.no_air and s.ignores_phases and s["message_pattern"] == "fixed",
        f"no figure {_WITHOUT_AIR}",
    ),
    # The radio.
    Rule(
        f"{_AIR} buildings warmup_s",
        lambda s: s["air"] is False and not s.has_fleet,
        "nothing in the eNodeB without --air",
    ),
    Rule(f"{_AIR} buildings", lambda s: s.no_air, f"nothing {_WITHOUT_AIR}"),
    Rule("reference_signal_dbm", lambda s: s.no_air and not s.learns, f"nothing {_WITHOUT_AIR}"),
    Rule(_LINK, lambda s: s.no_air and not s.cell_models_radio, f"nothing {_WITHOUT_AIR}"),
    Rule(_LINK, lambda s: s.no_air, f"only what the cell assumes {_WITHOUT_AIR}"),
    Rule("awareness_range_m", lambda s: s.no_air and not s.cell_weighs_distance, f"nothing {_WITHOUT_AIR}"),
    Rule(
        _LINK,
        lambda s: not (s.has_fleet or s["air"] or s.cell_models_radio),
        "nothing under {algorithms} without --adapt-mcs or --retransmit, since the cell then needs no radio model",
    ),
    Rule(
        "effective_height_m",
        lambda s: (s["true_height_m"] or s["path_loss"] == "tr-37.885") and not s.cell_models_radio,
        "nothing with --path-loss tr-37.885 or --true-height-m, where the path loss does not follow it",
    ),
    Rule(
        "effective_height_m",
        lambda s: s["path_loss"] == "tr-37.885",
        "only what the cell assumes, since --path-loss tr-37.885 has no antenna height",
    ),
    Rule(
        "max_distance_m",
        lambda s: (s["max_distance_m"] or 0) < (s["awareness_range_m"] or 0),
        "how far reception is measured only down to the awareness range",
    ),
    # The command.
    Rule("url", lambda s: s["sites"], "nothing with --sites, which has the cells' addresses"),
    Rule("workers", lambda s: s["dask"], "nothing with --dask, where the cluster's workers do the runs"),
)


def rule_for(setting: str, setup: Setup) -> Rule | None:
    return next((rule for rule in RULES if setting in rule.settings.split() and rule.applies(setup)), None)


def notes_on_effects(setups: Sequence[Setup], built_in: Collection[str] = (), swept: Collection[str] = ()) -> list[str]:
    """On each setting that the user chose and no run makes full use of, and on a swept one that repeats some run."""
    found: dict[tuple[str, bool], list[str]] = {}
    for setting in sorted({name for setup in setups for name in setup.changed} - set(built_in)):
        rules = [rule_for(setting, setup) for setup in setups]
        for rule in dict.fromkeys(filter(None, rules)):
            repeats = setting in swept and rule.same_figures
            if repeats or all(rules):
                names = (setup.algorithm for setup, its in zip(setups, rules, strict=True) if its is rule)
                change = rule.change.format(algorithms=_listed(list(dict.fromkeys(names))))
                found.setdefault((change, repeats), []).append(flag_name(setting))
    return [
        f"{_listed(flags)} {'change' if flags[1:] else 'changes'} {change}."
        + " There the sweep repeats one run under several labels." * repeats
        for (change, repeats), flags in found.items()
    ]


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
