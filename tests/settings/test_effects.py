"""What is noted as changing nothing must leave every figure as it was, and the ordinary ways in must stay quiet."""

import functools
import json

import pytest

from enb_scheduler import Simulation, create_app, simulate
from enb_scheduler._settings.declaring import all_fields
from enb_scheduler._settings.effects import RULES, rule_for
from enb_scheduler._studies.roads.plan import FIELDS, plan
from tests.support import cli, fcd_xml

SMALL = {"pool": "etsi-10mhz", "subframes": 8, "duration_s": 0.4}
ROAD = {"scenario": "freeway", "vehicles": 20, "length_m": 900}
SIZED_ROAD, LAYOUT = ROAD | {"message_bytes": 300}, {"cluster_sizes": "7,6,9", "shared": 2}
# Each is far enough from its default to show in so short a run.
CHANGES = {
    **{"tx_power_dbm": 0, "antenna_gain_dbi": -8, "noise_figure_db": 30, "effective_height_m": 0.15, "mcs": 11},
    **{"cluster_range_m": 40, "reference_signal_dbm": -100, "awareness_range_m": 90, "group_subchannel": "common"},
    **{"sps_cycles": 4, "steps": 1, "time_limit_s": 1e-6, "start_s": 0.3, "speed_kmh": 200, "max_vehicles": 1},
    **{"path_loss": "tr-37.885", "shadowing_db": 10, "sensitivity_dbm": -70, "true_height_m": 2, "margin_m": 200},
    **{"max_distance_m": 900, "priority": 1, "packet_timing": "edge", "report_delay_cycles": 2, "one_shots": True},
    **{"report_loss_ratio": 0.5, "grant_loss_ratio": 0.5, "position_error_m": 80, "keep_probability": 0.8},
    **{"selection_window_ms": 20, "setdest": "position", "columns": "id,time,x,y", "date_order": "day-first"},
    **{"no_in_band_emission": True, "adapt_mcs": True, "retransmit": True, "protect_hidden_nodes": True},
    **{"still": True, "no_radio": True, "no_arrival_reports": True, "time_unit": "min", "length_unit": "ft"},
}


def run_of(algorithm, flags):
    return plan(SMALL | flags, {})[0]._replace(algorithm=algorithm)


def figures(algorithm, flags):
    simulation = Simulation._of(run_of(algorithm, flags))
    while not simulation.done:
        simulation.step()
    return json.dumps(simulation.summary())


def is_noted(algorithm, flags, name):
    try:
        rule = rule_for(name, run_of(algorithm, flags | {name: CHANGES[name]}).setup)
    except ValueError:  # It is refused.
        return False
    return rule and rule.same_figures


@pytest.mark.parametrize(
    ("algorithm", "flags"),
    [
        ("bgm-sa", LAYOUT),
        ("bgm-pa", SIZED_ROAD | {"no_radio": True}),
        ("bgm-predictive", LAYOUT),
        ("bgm-refined", LAYOUT | {"message_bytes": 300, "adapt_mcs": True, "retransmit": True}),
        ("min-interference", SIZED_ROAD | {"adapt_mcs": True}),
        ("min-interference", ROAD | {"no_radio": True}),
        ("ordered", ROAD | {"path_loss": "tr-37.885", "still": True}),
        ("random", {"trace": None, "true_height_m": 2}),
        ("mode-4", ROAD),
        ("mode-4", SIZED_ROAD | {"adapt_mcs": True, "pace": True, "retransmit": True, "duration_s": 1}),
    ],
)
def test_what_is_said_to_change_nothing_leaves_the_figures(algorithm, flags, tmp_path):
    if "trace" in flags:
        flags = flags | {"trace": tmp_path / "fcd.xml"}
        flags["trace"].write_text(fcd_xml({t: [(f"v{n}", 45 * n + 20 * t, 0) for n in range(20)] for t in range(2)}))
    noted = [name for name in CHANGES if name not in flags and is_noted(algorithm, flags, name)]
    before = figures(algorithm, flags)
    assert len(noted) > 5
    assert [name for name in noted if figures(algorithm, flags | {name: CHANGES[name]}) != before] == []


def test_the_rules_name_real_settings():
    assert {name for rule in RULES for name in rule.settings.split()} <= all_fields().keys()
    assert CHANGES.keys() <= FIELDS.keys()


@pytest.fixture
def notes(caplog):
    def of(function, *arguments, **keywords):
        caplog.clear()
        function(*arguments, **keywords)
        return " ".join(note for note in caplog.messages if note.startswith(("--", "The pool keeps")))

    return of


def test_a_study_notes_what_no_run_uses_and_a_sweep_that_repeats(notes):
    study = functools.partial(notes, simulate, vehicles=8, duration_s=0.2, workers=1, settings="etsi-road")
    assert not study(["mode-4"])
    assert not study(["min-interference", "mode-4"], steps=5, keep_probability=0.5, report_loss_ratio=0.1)
    assert not study(mcs=7)
    assert "--share-subframes changes only how conflicts are counted" in study(["mode-4"], share_subframes=True)
    assert study(["ordered", "mode-4"], steps=5).startswith("--steps changes nothing under ordered and mode-4,")
    assert "under mode-4, where there is no search. There the sweep repeats" in study(
        ["min-interference", "mode-4"], steps=[5, 9]
    )
    assert "--mcs changes nothing under --adapt-mcs" in study(mcs=[3, 9])
    assert not study(mcs=3, adapt_mcs=[False, True])


def test_a_file_on_etsi_road_answers_only_for_its_own_settings(notes, tmp_path):
    (file := tmp_path / "mine.toml").write_text('settings = "etsi-road"\nmessage_pattern = "fixed"\nretransmit = true')
    assert notes(Simulation, settings=file, vehicles=8).startswith("--retransmit changes nothing while messages")


def test_a_simulation_and_an_embedded_enodeb_log_theirs(notes):
    tall = ROAD | {"path_loss": "tr-37.885", "effective_height_m": 1.5}
    assert "--effective-height-m changes nothing" in notes(Simulation, "ordered", **tall)
    assert "--effective-height-m changes only what the cell assumes" in notes(Simulation, "min-interference", **tall)
    assert not notes(create_app, steps=5, algorithm="bgm-refined")
    assert not notes(create_app, mcs=3, retransmit=True, tx_power_dbm=20)  # A report may bring a size.
    assert "--tx-power-dbm changes nothing under bgm-sa" in notes(create_app, tx_power_dbm=20)
    assert "90% of the channel goes unused; --subframes 1000" in notes(create_app, period_ms=1000)
    assert not notes(create_app, period_ms=1000, subframes=100)


def test_variables_are_read_or_noted():
    variables = {"ENB_ALGORITHM": "random,mode-4", "ENB_CLOCK": "manual", "ENB_VEHICLS": "3"}
    variables |= {"ENB_HOST": "0.0.0.0", "ENB_SERVICE_PORT": "1", "ENB_RECORD": ""}
    done = cli("simulate", "--settings", "etsi-road", "--vehicles", 8, "--duration-s", 0.2, "--json", **variables)
    assert [run["algorithm"] for run in json.loads(done.stdout)] == ["random", "mode-4"]
    assert [line for line in done.stderr.splitlines() if "ENB_" in line or "note: --" in line] == [
        "note: simulate does not read ENB_CLOCK.",
        "note: ENB_VEHICLS is no setting; did you mean ENB_VEHICLES?",
    ]


def test_demo_and_emulate_print_theirs(http):
    tiny = ["--cluster-sizes", "2", "--duration-s", 0.2]
    assert "note: --retransmit changes nothing" in cli("demo", *tiny, "--port", 0, "--retransmit").stderr
    assert (
        "note: --shadowing-db changes nothing"
        in cli("emulate", *tiny, "--url", http.base_url, "--shadowing-db", 1).stderr
    )
