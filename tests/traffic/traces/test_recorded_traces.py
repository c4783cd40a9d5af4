"""What loggers and scripts write. It is read right, or refused with advice that these tests follow."""

import json
import re
import shlex
import shutil
import subprocess

import pytest

from enb_scheduler._traffic.traces.samples import TraceError
from tests.support import fcd_xml
from tests.traffic.drive import BY_TIME, TRACKS, point, table
from tests.traffic.playing import frames

CSV = table("time,id,x,y", "{t},{id},{x},{y}")
GPS = table("time,id,lon,lat", "{t},{id},{lon},{lat}")
XML = fcd_xml({t: [(row.id, row.x, row.y) for row in BY_TIME if row.t == t] for t in range(5)})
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


def scaled(factor, east_deg=0):
    return "time,id,longitude,latitude\n" + "".join(
        f"{row.t},{row.id},{(float(row.lon) + east_deg) * factor:.0f},{48 * factor:.0f}\n" for row in BY_TIME
    )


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


# The content, words of its refusal, and what only the user knows: the choice or the name to fill in.
ADVISED = {
    "a word for a number": (CSV.replace("330", "east"), "line 6: x is 'east'", None),
    "a value too many": (CSV.replace("330", "33,0"), "line 6: 5 values", None),
    "a line for a point": (
        table("t,id,wkt", "{t},{id},POINT({x} 3)") + '4,3,"LINESTRING(1 2, 3 4)"\n',
        "line 12",
        None,
    ),
    "a bad date": (table("t,id,x,y", "2031-05-17T10:00:0{t},{id},{x},3") + "2031-15-17,1,0,0\n", "line 12", None),
    "a row of sums": (CSV + "20,Total,5300,45\n", "line 12", None),
    "two places": (CSV + "4,2,20,900\n", "line 12: vehicle '2' is in two places", None),
    "two places, the wrong one first": (CSV.replace("4,2,", "4,2,20,900\n4,2,"), "line 11: vehicle '2'", None),
    "a stray vehicle": (GPS + "900,9,-13.1,41.5\n901,9,-13.1001,41.5\n", "line 12: vehicle '9'", None),
    "broken JSON": (NESTED + "{oops\n", "line 11", None),
    "XML without y": (XML.replace('x="330" y="3.0"', 'x="330"'), "has no y", None),
    "an open date": (table("t,id,x,y", "03/04/2025 17:45:0{t},{id},{x},{y}"), "'03/04/2025'", "day-first"),
    "an open scale": (scaled(1e6), "too large for degrees", "deg-e6"),
    "metres named as degrees": (CSV.replace("x,y", "lon,lat"), "too large for degrees", "m"),
    "degrees in WKT": (table("t,id,geometry", "{t},{id},POINT({lon} {lat})"), "could be metres", "degrees"),
    "an unknown column": (CSV.replace("time", "when"), "no time column", "when"),
    "an unknown key": (NESTED.replace("time", "at"), "'meta.at'", "meta.at"),
    "two times": (table("a.time,b.time,id,x,y", "{t},0,{id},{x},{y}"), "several columns could be time", None),
}


@pytest.mark.parametrize("fault", ADVISED)
def test_the_advice_at_the_end_of_a_refusal_works(load, fault):
    content, words, known = ADVISED[fault]
    with pytest.raises(TraceError, match=re.escape(words)) as refusal:
        load(content)
    flag, *value = shlex.split(str(refusal.value).rpartition(" --")[2])
    if value and "|" in value[0]:
        assert known in value[0].split("|")
        value = [known]
    trace = load(content, **{flag.replace("-", "_"): value[0].replace("NAME", known or "") if value else True})
    assert_is_the_drive(trace)
    assert (flag == "skip-bad-rows") == any("Bad rows were skipped" in note for note in trace.notes)


@pytest.mark.outside
@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
@pytest.mark.parametrize(
    "content",
    [
        json.dumps(FEATURES, indent=1),
        json.dumps({"type": "FeatureCollection", "features": FEATURES}),
        "\n".join(json.dumps(feature, indent=1) for feature in FEATURES),
    ],
    ids=["list", "collection", "indented"],
)
def test_the_advised_conversion_works(load, tmp_path, content):
    with pytest.raises(TraceError) as refusal:
        load(content)
    (tmp_path / "IN").write_text(content)
    subprocess.run(str(refusal.value).split("`")[-2], shell=True, check=True, cwd=tmp_path)
    assert_is_the_drive(load((tmp_path / "OUT").read_text()))


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (CSV.replace("3.0", "north"), {"skip_bad_rows": True}, "5 rows are bad, too many"),
        (CSV.replace(".0", "m"), {"skip_bad_rows": True}, "10 rows are bad, too many"),
        (table("t,id,x,y", "{t},7,{x},{y}"), {"skip_bad_rows": True}, "too many.*two places"),
        (CSV, {"columns": "time=when"}, "no column is named 'when'; give --columns one of 'time', 'id'"),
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


def test_a_unit_listed_only_at_both_ends_gets_a_note_whose_advice_works(load):
    content = CSV + "0,mast,400,9\n4,mast,400,9\n"
    gap_s = re.search(r"'mast' is absent.*--max-gap-s (\d+)", " ".join(load(content).notes))[1]
    assert all("mast" in frame for frame in frames(load(content, max_gap_s=gap_s), 0.5))
