import gzip
import itertools
import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enb_scheduler._traffic.traces.playback import play
from enb_scheduler._traffic.traces.samples import TraceError, TraceSettings
from enb_scheduler._traffic.traces.trace import Trace
from tests.support import fcd_xml, mutations
from tests.traffic.playing import frames

ROWS = [(0, "a", 1000.5, 0), (0, "Zoë", -300, 20), (1, "a", 1010.5, 0), (1, "Zoë", -300, 30), (2, "a", 1030.5, 0)]
EVERY_HALF_SECOND = [
    {"a": [1000.5, 0], "Zoë": [-300, 20]},
    {"a": [1005.5, 0], "Zoë": [-300, 25]},
    {"a": [1010.5, 0], "Zoë": [-300, 30]},
    {"a": [1020.5, 0]},
    {"a": [1030.5, 0]},
]
XML = fcd_xml({time: [row[1:] for row in ROWS if row[0] == time] for time in range(3)})


def lines(template, rows=ROWS):
    return "".join(template.format(*row) + "\n" for row in rows)


CSV = "time,id,x,y\n" + lines("{},{},{},{}")
SUMO_CSV = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane;vehicle_edge\n" + lines("{};{};{};{};e_0;")
EXPORTED = lines('$ns_ at {} "$node_({}) setdest {} {} 10"') + "".join(
    f"$node_({name}) set X_ {x}\n$node_({name}) set Y_ {y}\n" for _, name, x, y in ROWS[:2]
)
SAME_TRAFFIC = {
    "xml": XML,
    "xml, gzipped": gzip.compress(XML.encode()),
    "xml, UTF-16": XML.replace("UTF-8", "UTF-16").encode("utf-16"),
    "xml, declared Latin-1": XML.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "xml, blank lines first": "\n\n" + XML,
    "xml, upper case": XML.replace("<vehicle id", "<VEHICLE ID").replace(" x=", " X="),
    "xml, decimal comma": XML.replace(".5", ",5"),
    "xml, clock times": XML.replace('time="', 'time="1:02:03:0'),
    "xml, people": XML.replace("</timestep>", '<person id="p" x="0" y="0"/><container id="c"/></timestep>'),
    "xml, cut off": XML[: XML.rindex("</timestep>")] + '<vehicle id="b" x="1',
    "gzip, cut off": gzip.compress(CSV.encode())[:-8],
    "sumo csv, walkers and empty steps": SUMO_CSV + "2;walker;5;5;;e\n2;;;;;\n",
    "sumo csv, mesoscopic": SUMO_CSV.replace("e_0;", ";e"),
    "csv, other order and case": "Y,ID,Time (s),X\n" + lines("{3},{1},{0},{2}"),
    "csv, title and blank rows": "Traffic, May\n,,,\n\n" + CSV.replace("\n", "\r\n\r\n"),
    "csv, old line ends": CSV.replace("\n", "\r"),
    "csv, decimal comma": CSV.replace(",", ";").replace(".", ","),
    "csv, quoted decimal comma": lines('{},{},"{}",{}').replace(".", ","),
    "csv, thousands": lines("{};{};{:,};{}"),
    "csv, German thousands": lines("{};{};{:_};{}").replace(".", ",").replace("_", "."),
    "csv, byte-order mark": CSV.encode("utf-8-sig"),
    "csv, UTF-16 unmarked, tabs": CSV.replace(",", "\t").encode("utf-16-be"),
    "csv, Windows-1252": CSV.encode("cp1252"),
    "plain": lines("{}  {} {}   {} 10"),
    "plain, decimal comma": lines("{} {} {} {}").replace(".", ","),
    "plain, commented header": "# id time x y\n" + lines("{1},{0},{2},{3}"),
    "plain, unsorted and repeated": lines("{} {} {} {}", ROWS[::-1] + ROWS[:2]),
    "ns-2 from SUMO": EXPORTED,
    "ns-2, every speed 0": lines('$ns_ at {} "$node_({}) setdest {} {} 0.00"'),
}


@pytest.mark.parametrize("form", SAME_TRAFFIC)
def test_every_form_gives_the_same_traffic(load, form):
    trace = load(SAME_TRAFFIC[form])
    assert frames(trace, 0.5) == EVERY_HALF_SECOND
    found = trace.describe()
    assert [found[key] for key in ("vehicles", "peak_vehicles", "width_m", "height_m")] == [2, 2, 1330.5, 30]
    assert ("cut off" in form) == any("cut off" in note for note in trace.notes)


def test_parquet(load, tmp_path):
    rows = [(*row, "e_0", None) for row in ROWS] + [(2, "walker", 5, 5, None, "e"), (2, None, None, None, None, None)]
    pq.write_table(
        pa.table(dict(zip(SUMO_CSV.split()[0].split(";"), zip(*rows, strict=True), strict=True))), tmp_path / "p"
    )
    content = (tmp_path / "p").read_bytes()
    assert frames(load(content), 0.5) == frames(load(gzip.compress(content)), 0.5) == EVERY_HALF_SECOND
    with pytest.raises(TraceError, match="damaged or cut off"):
        load(content[:-20])


def test_ns2_waypoints_interruptions_switches_and_jumps(load):
    script = """# $ns_ at 1 "$node_(0) setdest 9999 9999 9"
$god_ set-dist 0 1 2
$ns_ at 0 "$node_(0) setdest 500 0 10"
$ns_ at 2 "$node_(0) setdest 220 30 20" ;# Interrupts the first move.
$ns_ at 0 "$node_(bus) switch OFF"
$ns_ at 0 "$node_(bus) setdest 700 700 1e9"
$ns_ at 1 "$node_(bus) switch ON"
$ns_ at 3 "$node_(bus) switch OFF"
$node_(0) set X_ 200
$node_(0) set Y_ 0
$node_(bus) set X_ 0
$node_(bus) set Y_ 0
"""
    trace, bus = load(script), {"bus": [700, 700]}
    assert frames(trace, 1) == [
        {"0": [200, 0]},
        {"0": [210, 0]} | bus,
        {"0": [220, 0]} | bus,
        {"0": [220, 20]},
        {"0": [220, 30]},
    ]
    assert (trace.describe()["width_m"], trace.describe()["peak_vehicles"]) == (500, 2)


def test_leaving_returning_single_samples_and_uneven_steps(load):
    rows = [(time, "a", 200 + 10 * time, 0) for time in (0, 1, 1.5, 2, 4, 5)]
    rows += [(0, "b", 0, 0), (1, "b", 0, 0), (4, "b", 0, 0), (5, "b", 0, 0), (1.5, "once", 0, 0)]
    played = frames(load(lines("{} {} {} {}", rows)), 1)
    assert [sorted(frame) for frame in played] == [["a", "b"], ["a", "b"], ["a", "once"], ["a"], ["a", "b"], ["a", "b"]]
    assert played[3]["a"] == [230, 0]
    assert "b" in frames(load(lines("{} {} {} {}", rows), max_gap_s=3), 1)[3]


def test_vehicles_sampled_at_different_times_are_present_together(load):
    trace = load(lines("{} {} {} {}", [(t + n / 4, n, 200 + t, n) for t in range(5) for n in range(3)]))
    assert trace.describe()["peak_vehicles"] == 3
    assert frames(trace, 1)[2]["2"] == [201.5, 2]


# At 48 degrees north, a thousandth of a degree is 74.6 m of longitude and 111.2 m of latitude.
GEO = [(0, "a", 9.000, 48.000), (10, "a", 9.001, 48.001)]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (fcd_xml({row[0]: [row[1:]] for row in GEO}, '<!-- <fcd-output.geo value="true"/> -->'), {}),
        ("time,id,lat,lon\n" + lines("{0},{1},{3},{2}", GEO), {}),
        (lines("{} {} {} {} 13.4", GEO), {}),
        (lines("{} {} {} {}", GEO), {"coordinates": "degrees"}),
    ],
)
def test_degrees_become_metres(load, content, settings):
    found = load(content, **settings).describe()
    assert (found["width_m"], found["height_m"]) == pytest.approx((74.6, 111.2), abs=0.1)


ENTITIES = '<?xml version="1.0"?>\n<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><fcd-export>&c;</fcd-export>'
REFUSALS = [
    (lines("{} {} {} {}", GEO), "--coordinates metres|degrees"),
    (fcd_xml({row[0]: [row[1:]] for row in GEO}), "--coordinates metres|degrees"),
    ("0;a;1,234;500\n", "line 1: x is '1,234', with decimals or thousands; say which with --decimal"),
    ("0,0,a,1000,5,0,0\n", "line 1: "),
    ("0,7,1000,5,0,0\n", "--columns"),
    ("time (days),id,x,y\n" + lines("{},{},{},{}"), "line 1: the header has no time column (not known: 'time (days)')"),
    (CSV + "3,a,10,5,0\n", "line 7: 5 values for 4 columns"),
    (CSV + "3,a,east,0\n", "line 7: x is 'east'"),
    (CSV + "3,a,nan,0\n", "line 7: x is 'nan'"),
    (CSV + "#N/A,a,1,0\n", "line 7: time is '#N/A'"),
    (CSV + "2,a,7,0\n", "line 7: vehicle 'a' is in two places at 2 s (the other is on line 6)"),
    (",1,500,0,10\n1,1,510,0,10\n", "line 1: "),
    (XML.replace(' y="30"', ""), "line 10: <vehicle> has no y"),
    (XML.replace("</timestep>", "</step>", 1), "line 7: broken XML"),
    (EXPORTED.replace("setdest", "fly", 1), "line 1: "),
    (ENTITIES, "line 2: XML entity"),
    (gzip.compress(b"0 a " + b"1" * 10**7), "line 1: longer than"),
    (gzip.compress(b'<fcd-export a="' + b"1" * 10**7), "without an element"),
    ("<a>" * 100, "nested"),
    (b"PK\x03\x04\x00\x01junk and more", "not text"),
    ("", "empty"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_refusals_name_the_line_and_the_cure(load, content, message):
    with pytest.raises(TraceError) as caught:
        load(content)
    assert message in str(caught.value)


def test_the_flags_settle_it(load):
    assert frames(load("0;a;1,234;500\n", decimal="point"), 1) == [{"a": [1234, 500]}]
    assert frames(load("a junk 0 300 4\n", columns="id,-,time,x,y"), 1) == [{"a": [300, 4]}]
    assert frames(load("0 Жук 300 4\n".encode("cp1251"), encoding="cp1251"), 1) == [{"Жук": [300, 4]}]
    assert frames(load(EXPORTED, setdest="waypoint"), 1)[1]["a"] == [1000.5, 0]


@pytest.mark.parametrize("form", ["xml", "table", "ns-2"])
def test_a_longer_trace_needs_no_more_memory(tmp_path, monkeypatch, form):
    # Smaller buffers, so that a short trace fills them.
    monkeypatch.setattr("enb_scheduler._traffic.traces.formats.recognise._HEAD_CHARS", 1 << 14)
    monkeypatch.setattr("enb_scheduler._traffic.traces.survey._INTERVALS_KEPT", 200)
    monkeypatch.setattr("enb_scheduler._traffic.traces.survey._LINKS_KEPT", 100)

    def peak_bytes(steps):
        rows = [(time, name, 1000 + time, name) for time in range(steps) for name in range(5)]
        if form == "xml":
            text = fcd_xml({time: [row[1:] for row in rows[5 * time : 5 * time + 5]] for time in range(steps)})
        else:
            text = lines(
                "{} {} {} {}" + " " * 30 if form == "table" else '$ns_ at {} "$node_({}) setdest {} {} 1"', rows
            )
        (tmp_path / "trace").write_text(text)
        tracemalloc.start()
        try:
            assert sum(1 for _ in play(Trace(tmp_path / "trace", TraceSettings()), 1)) == steps
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(5)  # What is loaded on first use is no part of either figure.
    assert peak_bytes(800) < 1.5 * peak_bytes(200)


def test_a_mangled_file_is_read_or_refused_and_never_crashes(tmp_path):
    pq.write_table(pa.table(dict(zip(["time", "id", "x", "y"], zip(*ROWS, strict=True), strict=True))), tmp_path / "f")
    waypoints = EXPORTED + '$ns_ at 1 "$node_(a) switch OFF"\n$ns_ at 2 "$node_(a) set X_ 5"\n'
    forms = [*SAME_TRAFFIC.values(), (tmp_path / "f").read_bytes(), waypoints, lines("{} {} {} {} 13.4", GEO)]

    @settings(max_examples=400)
    @given(form=st.sampled_from(forms), data=st.data())
    def mangle(form, data):
        (tmp_path / "f").write_bytes(data.draw(mutations(form if isinstance(form, bytes) else form.encode())))
        try:
            trace = Trace(tmp_path / "f", TraceSettings())
        except TraceError:
            return
        assert all(np.isfinite(frame.positions_m).all() for frame in itertools.islice(play(trace, 0.5), 10))

    mangle()
