"""One drive in the layouts of many data sets: each is read right, or refused with the flag that settles it."""

import json
import random
import re

import matplotlib.image
import pytest

from enb_scheduler._cli.trace import trace as trace_command
from enb_scheduler._traffic.traces.samples import TraceError
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from tests.support import fcd_xml
from tests.traffic.drive import BY_VEHICLE, EPOCH_S, TRACKS, point, table
from tests.traffic.playing import frames

NGSIM_HEADER = "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,v_Vel"
NGSIM_ROW = "{id},{t}0,41,{epoch}000,{x_ft},{y_ft},6e6,2e6,49.21"
INTERACTION = table("track_id,frame_id,timestamp_ms,agent_type,x,y,vx,vy", "{id},{t}0,{ms},car,{x},{y},15,0")
HIGHD = table("frame,id,x,y,width,height,xVelocity,yVelocity", "{frame},{id},{x},{y},4,2,15,0", BY_VEHICLE)
IND = table("recordingId,trackId,frame,trackLifetime,xCenter,yCenter", "3,{id},{frame},{frame},{x},{y}", BY_VEHICLE)
BOUNDED = table("0 4 0 1000 0 10", "{t} {id} {x} {y}")
UNKNOWN = table("wagen zeit ost nord", "{id} {t} {x} {y}")
GPS = table("time,id,lat,lon", "{t},{id},{lat},{lon}")
FULL_STEP = '<data timestep="{t}"><vehicles><vehicle id="{id}" x="{x}" y="{y}"/></vehicles></data>'
TCL_SETUP = "set node_({id}) [$ns_ node]\n$node_({id}) random-motion 0\n$ns_ initial_node_pos $node_({id}) 9\n"
TCL_MOVE = '$node_({id}) set X_ {x}\n$node_({id}) set Y_ {y}\n$ns_ at 0 "$node_({id}) setdest %d {y} 15"'

# The content, the flags, and words of the note that must come with it.
IN_METRES = {
    "epoch ms": (table("timestamp,id,x,y", "{epoch}000,{id},{x},{y}"), {}, "ms since 1970"),
    "epoch ns": (table("timestamp,id,x,y", "{epoch}000000000,{id},{x},{y}"), {}, "ns since 1970"),
    "ms by speeds": (table("time,id,x,y,speed", "{ms},{id},{x},{y},15"), {}, "times are in ms"),
    "ms by flag": (table("", "{ms} {id} {x} {y}"), {"time_unit": "ms"}, ""),
    "steps": (table("timestep,id,x,y,speed", "{t}0,{id},{x},{y},15"), {}, "10 a second"),
    "km/h": (table("time,id,x,y,speed", "{t},{id},{x},{y},54"), {}, "km/h"),
    "feet by header": (table("t,id,x (ft),y (ft)", "{t},{id},{x_ft},{y_ft}"), {}, ""),
    "feet by flag": (table("", "{t} {id} {x_ft} {y_ft}"), {"length_unit": "ft"}, ""),
    "feet by speeds": (table("t,id,x,y,speed_kmh", "{t},{id},{x_ft},{y_ft},54"), {}, "lengths are in ft"),
    "INTERACTION": (INTERACTION, {}, ""),
    "INTERACTION, named": (INTERACTION, {"columns": "id,-,time,-,x,y,-,-"}, ""),
    "INTERACTION, the last unnamed": (INTERACTION, {"columns": "id,-,time,-,x,y"}, ""),
    "highD": (HIGHD, {}, "25 a second"),
    "highD, named": (HIGHD, {"columns": "time,id,x,y,-,-,speed,-"}, "25 a second"),
    "inD": (IND, {"frame_rate_hz": 25}, ""),
    "NGSIM": (table(NGSIM_HEADER, NGSIM_ROW, BY_VEHICLE), {}, "feet"),
    "NGSIM, named": (table(NGSIM_HEADER, NGSIM_ROW), {"columns": "id,-,-,time,x,y,-,-,speed"}, "feet"),
    "NGSIM, text": (table("", "  {id} {t}0 41 {epoch}000 {x_ft} {y_ft} 0 0 14 6 2 49.21 0 1 0 0 0 0"), {}, "feet"),
    "id first": (table("", "{id} {t} {x} {y}", BY_VEHICLE), {}, "id,time,x,y"),
    "id first, with speeds": (table("", "{id} {t} {x} {y} 15"), {}, "id,time,x,y,speed"),
    "id first, header": (table("VehNr SimSec CoordX CoordY", "{id} {t} {x} {y}"), {}, ""),
    "unknown header, named": (UNKNOWN, {"columns": "id,time,x,y"}, ""),
    "bounds line": (BOUNDED, {}, "bounds"),
    "bounds line, named": (BOUNDED, {"columns": "time,id,x,y,-,-"}, "bounds"),
    "midnight": (table("time,id,x,y", "{night},{id},{x},{y}"), {}, "midnight"),
    "midnight, by vehicle": (table("time,id,x,y", "{night},{id},{x},{y}", BY_VEHICLE), {}, "midnight"),
    "dates between blanks": (table("", "{id} 2025-03-31 17:45:0{t} {x} {y}"), {}, "id,time,x,y"),
    "dates left out": (table("", "{id} 2025-03-31 17:45:0{t} {x} {y}"), {"columns": "id,-,time,x,y"}, ""),
    "a spike": (table("", "{t} {id} {x} {y}").replace("2 1 330", "2 1 9330"), {}, "first on line 5"),
    "full output": (table("<full-export>", FULL_STEP) + "</full-export>", {}, ""),
    "Vissim": (
        table("$VISION\n* SimSec;No;CoordFront\n*\n$VEHICLE:SIMSEC;NO;COORDFRONT;SPEED", "{t};{id};{x} {y} 0.0;54"),
        {},
        "km/h",
    ),
    "VeReMi": (table("", '{{"type":4,"time":{t},"sender":{id},"pos":[{x},{y},1.5],"spd":[9,12,0]}}'), {}, ""),
    "BonnMotion": ("".join(table("", "{t} {x} {y}", track, " ") + "\n" for track in TRACKS), {}, ""),
    "BonnMotion, 3D": ("".join(table("", "{t} {x} {y} 0", track, " ") + "\n" for track in TRACKS), {}, ""),
    "ns-2 scenario": (
        "".join(table("", TCL_SETUP + TCL_MOVE % track[-1].x, track[:1]) for track in TRACKS)
        + '$ns_ at 60 "$node_(1) reset"\n',
        {},
        "",
    ),
}
GPX_POINT = '<trkpt lat="{lat}" lon="{lon}"><time>2025-03-31T17:45:0{t}.000Z</time></trkpt>'
PNEUMA_HEADER = "track_id; type; traveled_d; avg_speed; lat; lon; speed; lon_acc; lat_acc; time\n"
IN_DEGREES = {
    "ISO times": (table("id,time,Lat,Lng", "{id},2025-03-31T17:45:0{t}+02:00,{lat},{lon}"), {}, ""),
    "date and time": (table("id,date,time,lat,lon", "{id},2025-03-31,17:45:0{t},{lat},{lon}"), {}, ""),
    "VaN3Twin": (
        table(
            "agent_id,agent_type,timeStamp_posix,latitude_deg,longitude_deg,speed_ms,heading_deg,accel_ms2",
            "{id},car,{epoch}.25,{lat},{lon},15,90,0",
        ),
        {},
        "",
    ),
    "id, date": (
        table("", "{id},2025-03-31 17:45:0{t},{lon},{lat}"),
        {"coordinates": "degrees"},
        "Longitude was taken",
    ),
    "latitude first": (table("", "{t} {id} {lat} {lon} 15"), {}, "latitude comes before longitude"),
    "no fix": (GPS.replace(f"48.0000000,{point(2, 2).lon}", "0,0"), {}, "first on line 7"),
    "no position": (GPS.replace(f"48.0000000,{point(2, 2).lon}", ","), {}, "no position were skipped"),
    "GPX": ("<gpx>" + "".join(table("<trk>", GPX_POINT, track) + "</trk>" for track in TRACKS) + "</gpx>", {}, ""),
    "pNEUMA": (
        PNEUMA_HEADER
        + "".join(
            f"{track[0].id}; Taxi; 60; 54; " + table("", "{lat}; {lon}; 54; 0; 0; {t}", track, "; ") + "\n"
            for track in TRACKS
        ),
        {},
        "km/h",
    ),
}


@pytest.mark.parametrize("layout", IN_METRES | IN_DEGREES)
def test_every_layout_gives_the_same_drive(load, layout):
    content, flags, note = (IN_METRES | IN_DEGREES)[layout]
    trace = load(content, **flags)
    found = trace.describe()
    measures = [found[key] for key in ("vehicles", "duration_s", "width_m", "height_m", "median_speed_mps")]
    assert measures == pytest.approx([2, 4, 460, 3 if layout in IN_METRES else 0, 15], abs=0.1)
    assert [len(frame) for frame in frames(trace, 0.5)] == [2] * 9
    assert note in " ".join(trace.notes)
    assert "title" not in " ".join(trace.notes)


def test_one_taxi_with_latitude_first(load):
    found = load("".join(f"{35 + n / 1000:.5f} -99.00000 {n % 2} {EPOCH_S + 50 * n}\n" for n in range(6))).describe()
    assert (found["vehicles"], found["duration_s"], found["width_m"]) == (1, 250, 0)
    assert (found["height_m"], found["median_speed_mps"]) == pytest.approx((554.5, 2.218), rel=0.001)
    assert found["columns"] == {"time": "column 4", "x": "column 2", "y": "column 1"}


def test_speeds_overrule_a_header_that_says_degrees(load):
    steps = {t: [("a", 2, 20 + 8 * t)] for t in range(4)}
    trace = load(fcd_xml(steps, '<!-- <fcd-output.geo value="true"/> -->').replace(" x=", ' speed="8" x='))
    assert [trace.describe()[key] for key in ("coordinates", "height_m")] == ["metres", 24]
    assert "header says degrees" in trace.notes[0]


def test_an_ngsim_id_used_again_is_another_vehicle(load):
    later = [point(t, 1) for t in range(900, 903)]
    trace = load(table(NGSIM_HEADER, NGSIM_ROW, TRACKS[0]) + table("", NGSIM_ROW.replace(",41,", ",21,"), later))
    assert [sorted(frame) for frame in frames(trace, 450)][:3] == [["1"], ["1"], ["1.2"]]
    assert (trace.describe()["vehicles"], frames(trace, 100)[2]) == (2, {})


def test_ids_first_are_noticed_in_a_small_busy_place(load):
    starts = random.Random(1).sample(range(200, 300), 30)
    found = load("".join(f"{n} {t / 10} {x + t / 2} {n % 4}\n" for n, x in enumerate(starts) for t in range(20)))
    assert [found.describe()[key] for key in ("vehicles", "duration_s", "median_speed_mps")] == [30, 1.9, 5]


DOUBTS = {
    "barely move.*--time-unit": table("", "{ms} {id} {x} {y}"),
    "no vehicle reaches.*--length-unit": table("t,id,x,y", "{t},{id},{x}00,{y}"),
    "1.88 times as fast.*--time-unit": table("t,id,x,y,speed", "{t},{id},{x},{y},8"),
    "seen twice.*id from 'id'.*--columns": table("t,id,x,y", "{t},row{t}{id},{x},{y}"),
    "leap about": "t,id,x,y\n" + "".join(f"{t},a,{300 + 60 * (t % 2)},0\n" for t in range(12)),
    "jumps: 'a' by 500000 m": "t,id,x,y\n" + "".join(f"{t},a,{10 * t + 499_990 * (t > 3)},0\n" for t in range(8)),
}


@pytest.mark.parametrize("message", DOUBTS)
def test_what_is_not_road_traffic_is_refused_unless_trusted(load, message):
    with pytest.raises(TraceError, match=message):
        load(DOUBTS[message])
    assert any(note.startswith("Check the trace") for note in load(DOUBTS[message], trust_trace=True).notes)


REFUSALS = {
    "--frame-rate-hz": IND,
    "line 12: a second recording": IND + "4,1,0,0,5,5\n",
    "line 1: the header has no time column .not known: 'wagen', 'zeit'": UNKNOWN,
    "no id column .not known: 'lorry_id'": GPS.replace(",id,", ",lorry_id,"),
    "line 2: .*ISO 8601": table("id,time,x,y", "{id},03/04/2025 17:45:0{t},{x},{y}"),
    "line 2: a <trkpt> has no <time>": '<gpx><trk>\n<trkpt lat="48" lon="9"/></trk></gpx>',
    "line 12: 'Total' looks like a row of sums": INTERACTION + "Total,200,20000,,5300,45,150,0\n",
    "line 2: a quoted value runs over": INTERACTION.replace("car", '"big\ncar"', 1),
    "line 1: the header has no y column": table("time,id,x", "{t},car{id},{x}"),
    "line 61: .*--columns": table("", "{t} {id} {x} {y} 15 90", [point(t, n) for t in (0, 1) for n in range(1, 61)]),
    "KML.*gpsbabel": "<kml><Document/></kml>",
    "NMEA.*gpsbabel": "$GPRMC,174500,A,4800.000,N,00900.000,E\n",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_say_what_to_do(load, message):
    with pytest.raises(TraceError, match=message):
        load(REFUSALS[message])


def test_a_format_with_fixed_units_is_played_with_a_warning(load):
    assert "900 m/s" in load(fcd_xml({t: [("a", 900 * t, 0)] for t in range(3)})).notes[0]
    assert load(fcd_xml({t: [("a", 900, 0)] for t in range(3)})).notes == ["No vehicle ever moves."]


def test_a_vehicle_sampled_less_often_stays(load):
    rows = [point(tenth / 10, 1) for tenth in range(31)] + [point(t, 2) for t in range(4)]
    assert [len(frame) for frame in frames(load(table("", "{t} {id} {x} {y}", rows)), 0.1)] == [2] * 31


@pytest.mark.parametrize("max_gap_s", [0, 4])
def test_the_longest_gap_holds_where_the_whole_file_pauses(load, max_gap_s):
    content = table("", "{t} {id} {x} {y}", [point(t, n) for t in (0, 1, 2, 40, 41) for n in (1, 2)])
    assert [len(frame) for frame in frames(load(content, max_gap_s=max_gap_s), 1)] == [2] * 3 + [0] * 37 + [2] * 2
    assert "pause of 38 s" in load(content).notes[0]


def test_a_run_that_ends_before_the_first_vehicle_says_when_that_comes(tmp_path):
    (tmp_path / "late").write_text(fcd_xml({t: [("a", 200 + t, 0)] if t >= 7 else [] for t in range(10)}))
    assert "appears 7 s into" in Traffic(TrafficSettings(trace=tmp_path / "late", duration_s=2)).notes[0]
    start_s = re.search(r"--start-s (\d+)", Traffic(TrafficSettings(trace=tmp_path / "late")).notes[0])[1]
    skipped = Traffic(TrafficSettings(trace=tmp_path / "late", start_s=start_s))
    assert (skipped.notes, [frame.ids for frame in skipped.frames(1, seed=0)]) == ([], [["a"]] * 3)


def test_the_empty_end_of_a_file_is_not_played(load):
    trace = load(fcd_xml({t: [("a", 200 + t, 0)] if t < 3 else [] for t in range(90)}))
    assert (trace.describe()["duration_s"], len(frames(trace, 1))) == (2, 3)
    assert "last 87 s hold no vehicle" in trace.notes[0]


@pytest.mark.parametrize(("more", "vehicles"), [("", 3), (";vehicle_edge", 3), (";vehicle_lane", 2)])
def test_sumos_walkers_are_left_out_or_else_noted(load, more, vehicles):
    rows = table("timestep_time;vehicle_id;vehicle_x;vehicle_y" + more, "{t};{id};{x};{y}" + ";e" * bool(more))
    trace = load(rows + "3;walker;400;9\n4;walker;401;9" + ";NA" * bool(more) + "\n")
    assert len(trace.vehicle_ids) == vehicles
    assert frames(trace, 1)[4].keys() == trace.vehicle_ids
    assert any("walkers may count" in note for note in trace.notes) == (vehicles == 3)


@pytest.mark.parametrize("late", ["2 0 50 5 30 50 8 30 80", "2 0 50 5 30 50"])
def test_a_bonnmotion_node_that_starts_late_waits(load, late):
    played = frames(load(f"0 0 0 4 40 0 8 40 40\n{late}\n"), 1)
    assert [frame["1"][0] for frame in played] == [0, 0, 0, 10, 20, 30, 30, 30, 30]


def test_a_table_along_one_lane_is_not_bonnmotion(load):
    with pytest.raises(TraceError, match="6 columns with no names"):
        load(table("", "{t} {id} {x} 500 15 90"))


def test_the_command_shows_what_it_chose_and_draws_the_tracks(tmp_path, capsys):
    (tmp_path / "tracks").write_text(INTERACTION)
    trace_command({"plot": [str(tmp_path / "tracks.png")]}, tmp_path / "tracks")
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("median_speed_mps: 15", "time = timestamp_ms", "time = ms"))
    left_of_the_legend = matplotlib.image.imread(tmp_path / "tracks.png")[:, :900]
    assert (left_of_the_legend[..., 0] - left_of_the_legend[..., 2] > 0.5).sum() > 100  # Yellow, the top speed.
    trace_command({"json": ["true"]}, tmp_path / "tracks")
    units = json.loads(capsys.readouterr().out)["units"]
    assert units == {"time": "ms", "frame_rate_hz": None, "length": "m", "speed": "m/s"}
