"""What loggers and scripts write. It is read right, or refused."""

import json

import pytest

from enb_scheduler._traffic.traces.samples import TraceError
from tests.traffic.drive import BY_TIME, TRACKS, collection, point, scaled, table
from tests.traffic.playing import frames

CSV = table("time,id,x,y", "{t},{id},{x},{y}")
NESTED = table("", '{{"meta":{{"time":{t}}},"body":{{"id":{id},"position":{{"lat":{lat},"lon":{lon}}}}}}}')
FEATURE = '{{"properties":{{"time":{t},"id":{id},"speed":15}},"geometry":{{"coordinates":[{lon},{lat}]}}}}'
FEATURES = [json.loads(line) for line in table("", FEATURE).splitlines()]
POINTS = [
    '"({x}, {y})"',
    "({x}, {y})",
    '"[{x},{y},0]"',
    '"(np.float64({x}), np.float64({y}))"',
    "POINT ({x} {y})",
    "SRID=25832;POINT Z({x} {y} 1)",
    '"{{""type"": ""Point"", ""coordinates"": [{x}, {y}]}}"',
    '"Location(y={y}, x={x}, z=0)"',
    "{x};{y}",
]


def clocked(*times):
    return "time,id,x,y\n" + "".join(f"{times[row.t]},{row.id},{row.x},{row.y}\n" for row in BY_TIME)


def wide(header, template):
    return header + "".join(f"\n{track[0].id},van," + table("", template, track, ",") for track in TRACKS) + "\n"


def assert_is_the_drive(trace):
    found = trace.describe()
    measures = [found[key] for key in ("vehicles", "duration_s", "width_m", "median_speed_mps")]
    assert measures == pytest.approx([2, 4, 460, 15], abs=0.1)
    assert [len(frame) for frame in frames(trace, 0.5)] == [2] * 9


READ = {
    **{form: (table("time,id,position", "{t},{id}," + form), {}) for form in POINTS},
    "latitude first in a point": (table("time,id,latlng", '{t},{id},"{lat},{lon}"'), {}),
    "Vissim": (table("$VISION\n$VEHICLE:POS;COORDFRONT;NO;SIMSEC", "3,0;{x},00 3,00 0,00;{id};{t}"), {}),
    "nested": (NESTED, {}),
    "nested, under a comment": ("# Exported\n" + NESTED, {}),
    "nested, by dotted names": (NESTED, {"columns": "body.position.lat,meta.time,body.id,body.position.lon"}),
    "nested, by roles": (
        NESTED.replace("time", "at").replace("lat", "n"),
        {"columns": "time=meta.at,lat=body.position.n"},
    ),
    "a JSON list": (json.dumps([vars(row) for row in BY_TIME], indent=1), {"columns": "time=t"}),
    "indented objects": ("\n".join(json.dumps(feature, indent=1) for feature in FEATURES), {}),
    "GeoJSON": (collection(), {}),
    "GeoJSON, indented": (json.dumps(json.loads(collection(crs="EPSG:4326")), indent=1, sort_keys=True), {}),
    "GeoJSON, other x and y": (collection().replace('"time"', '"x": 1, "y": 2, "time"'), {}),
    "GeoJSON, one without a place": (collection({"properties": {"time": 2, "id": 3}, "geometry": None}), {}),
    "dotted header": (table("a.time,a.id,a.accel.x,a.position.x,a.position.y", "{t},{id},0,{x},{y}"), {}),
    "a speed that is not the vehicle's": (table("time,id,x,y,wind.speed", "{t},{id},{x},{y},2"), {}),
    "a column left out": (table("time,id,x,y,v", "{t},{id},{x},{y},2"), {"columns": "-=v"}),
    "a unit with the role": (table("when,id,x,y", "{ms},{id},{x},{y}"), {"columns": "time_ms=when"}),
    "numbers above the header": ("Run\n1,2,3,4,5,6\n" + CSV, {}),
    "numbers above the rows": ("0,1,99,Run,0,0\n0\n" + table("", "{t},{id},{x},{y}"), {}),
    "wide": (wide("id,kind,time,x,y", "{t},{x},{y}"), {}),
    "wide, ms and km/h": (wide("id,kind,lat,lon,speed,time", "{lat},{lon},54,{ms}"), {}),
    "wide, named": (wide("wagen,art,zeit,ost,nord", "{t},{x},{y}"), {"columns": "id,-,time,x,y"}),
    "HHMMSS": (clocked(95958, 95959, 100000, 100001, 100002), {}),
    "HHMMSS at midnight": (clocked(235958, 235959, "000000", "000001", "000002"), {}),
    "HHMMSS by flag": (clocked(59.5, 100.5, 101.5, 102.5, 103.5), {"time_unit": "hhmmss"}),
    "US noon": (clocked("5/17/2031 11:59:59 AM", *(f"5/17/2031 12:00:0{s} PM" for s in range(4))), {}),
    "a later date settles it": (clocked("5/12/2031 23:59:59", *(f"5/13/2031 0:00:0{s}" for s in range(4))), {}),
    "day first": (clocked("31.05.2031 23:59:59", *(f"01.06.2031 00:00:0{s}" for s in range(4))), {}),
    "US, between blanks": (table("time id x y", "05/17/2031 02:58:5{t} PM {id} {x} {y}"), {}),
    "degrees times 1e7": (scaled(1e7), {}),
    "a CAM without a position": (scaled(1e7) + "4,3,1800000001,900000001\n", {}),
    "off the road": (CSV.replace("330,3.0", "-1073741824.0,-1073741824.0"), {}),
    "a no-break space": (table("time,id,x,y", "{t},van {id},{x},{y}").replace(" ", "\xa0", 1), {}),
}


@pytest.mark.parametrize("form", READ)
def test_it_is_read_as_the_same_drive(load, form):
    content, flags = READ[form]
    assert_is_the_drive(load(content, **flags))


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (CSV.replace("3.0", "north"), {"skip_bad_rows": True}, "5 rows are bad, too many"),
        (CSV.replace(".0", "m"), {"skip_bad_rows": True}, "10 rows are bad, too many"),
        (table("t,id,x,y", "{t},7,{x},{y}"), {"skip_bad_rows": True}, "too many.*two places"),
        (CSV, {"columns": "time=when"}, "no column is named 'when'; give --columns one of 'time', 'id'"),
        (collection({"geometry": {"coordinates": [[9, 48], [9, 49]]}}), {}, "feature 11 is not a Point"),
        (collection()[:-9], {}, "line 1: broken JSON"),
        (CSV.replace("x,y", "x_ft,y_m"), {}, "x is in ft and y in m"),
        (CSV, {"columns": "when=time"}, "no role 'when'"),
        ("version https://git-lfs.example/spec/v1\noid sha256:00\nsize 1\n", {}, "LFS pointer.*git lfs pull"),
    ],
)
def test_what_no_flag_may_hide(load, content, flags, message):
    with pytest.raises(TraceError, match=message):
        load(content, **flags)


@pytest.mark.parametrize("times", [(0, 50, 100, 150, 200), (0, 1, 2, 3, 100), (1000, 1010, 1020, 1030, 1040)])
def test_seconds_that_could_be_hhmmss_stay_seconds(load, times):
    assert load(clocked(*times)).describe()["duration_s"] == times[-1] - times[0]


def test_a_receivers_log_under_a_preamble(load):
    rows = table("", "{lat},{lon},0,100,47985.6,2031-05-17,14:58:5{t}", TRACKS[0])
    for flags in ({}, {"columns": "lat,lon,-,-,-,date,time"}):
        found = load("Track\nWGS 84\n0,2,255,Mine,0,0,2,84\n0\n" + rows, **flags).describe()
        assert [found[key] for key in ("vehicles", "duration_s", "width_m")] == pytest.approx([1, 4, 60], abs=0.1)


@pytest.mark.parametrize("speed", ["", "15", "54"])
@pytest.mark.parametrize("rows_per_fix", [2, 10, 100])
def test_repeated_fixes_give_the_true_motion(load, speed, rows_per_fix):
    fixes = [point(n // rows_per_fix * rows_per_fix / 100, 1) for n in range(401)]
    trace = load("t,id,x,y,speed\n" + "".join(f"{n / 100},1,{fix.x},0,{speed}\n" for n, fix in enumerate(fixes)))
    assert [frame["1"][0] for frame in frames(trace, 0.25)] == pytest.approx([300 + 3.75 * n for n in range(17)])
    assert any("Repeats" in note for note in trace.notes)


def test_a_real_stop_is_kept(load):
    held = [300 + 1.5 * (min(n, 100) // 10 + max(n - 300, 0) // 10) for n in range(401)]
    played = frames(load("t,id,x,y\n" + "".join(f"{n / 100},1,{x},0\n" for n, x in enumerate(held))), 0.5)
    assert [frame["1"][0] for frame in played] == pytest.approx([300, 307.5, *[315] * 5, 322.5, 330], abs=0.5)
    queue = load("t,id,x,y\n" + "".join(f"{t},1,{300 + 5 * (t // 3)},0\n" for t in range(30)))
    assert (queue.notes, queue.describe()["median_speed_mps"]) == ([], 5)


@pytest.mark.parametrize(("west_m", "speed"), [(0, ""), (0, "3"), (5000, "3")])
def test_a_fix_that_repeats_with_other_rounding_is_still_a_repeat(load, west_m, speed):
    rows = (f"{n / 100},1,{west_m + 0.3 * (n // 10) + 0.004 * (n % 10 % 3)},0,{speed}\n" for n in range(401))
    trace = load("t,id,x,y,speed\n" + "".join(rows))
    assert trace.describe()["median_speed_mps"] == pytest.approx(3, abs=0.01)
    assert [frame["1"][0] - west_m for frame in frames(trace, 0.25)] == pytest.approx(
        [0.75 * n for n in range(17)], abs=0.01
    )
