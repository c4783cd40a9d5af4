"""Every flag that a reader suggests is taken from its message and given to the command, which must then be right."""

import ast
import contextlib
import io
import json
import re
import shlex

import pytest
import typer

from enb_scheduler._cli.main import build_app
from tests.support import ROOT, fcd_xml
from tests.traffic.drive import BY_TIME, TRACKS, collection, point, scaled, table

COMMAND = typer.main.get_command(build_app(["trace"]))
FLAG = r"(?<![\w-])--[a-z][a-z-]+"
# The first three name other files to read or write, and the rest are other programs' flags.
NO_SETTINGS = {"--buildings", "--trace", "--plot", "--fcd-output", "--geometry-types"}
THE_DRIVE = {"vehicles": 2, "duration_s": 4, "width_m": 460, "median_speed_mps": 15}

CSV = table("time,id,x,y", "{t},{id},{x},{y}")
GPS = table("time,id,lon,lat", "{t},{id},{lon},{lat}")
XML = fcd_xml({t: [(row.id, row.x, row.y) for row in BY_TIME if row.t == t] for t in range(5)})
RELAYED = table(
    "",
    '{{"sent":{t},"the_station_that_received_the_message":{{"lat":47,"lon":8,"speed":2}},'
    '"the_message_as_the_vehicle_sent_it":{{"id":{id},"speed":15,"at":{{"lat":{lat},"lon":{lon}}}}}}}',
)
DECOY = "t,id,x,y,real"  # The last column is the one to take.
WITH_SPEEDS = "t,id,x,y,speed"
MANY = [point(t, n) for t in (0, 1) for n in range(1, 61)]
REUSED = [*((t, 7, 15 * t + 300) for t in range(5)), *((t + 6, 7, 15 * t + 500_300) for t in range(5))]
JUMP = "t,id,x,y,real\n" + "".join(f"{t},{name},{x},0,{x > 1000}\n" for t, name, x in REUSED)


def case(words, content, flag, known=None, given="", **right):
    """`known` is what only the user knows: the choice, the name or the value. Without it, the message must say all."""
    return pytest.param(words, content, flag, known, shlex.split(given), right or THE_DRIVE, id=f"{words} {flag}")


CASES = [
    case("line 6: x is 'east'", CSV.replace("330", "east"), "--skip-bad-rows"),
    case("line 6: 5 values", CSV.replace("330", "33,0"), "--skip-bad-rows"),
    case("line 12", table("t,id,wkt", "{t},{id},POINT({x} 3)") + '4,3,"LINESTRING(1 2, 3 4)"\n', "--skip-bad-rows"),
    case("ISO", table("t,id,x,y", "2031-05-17T10:00:0{t},{id},{x},3") + "2031-15-17,1,0,0\n", "--skip-bad-rows"),
    case("row of sums", CSV + "20,Total,5300,45\n", "--skip-bad-rows"),
    case("line 12: vehicle '2' is in two", CSV + "4,2,20,900\n", "--skip-bad-rows"),
    case("line 11: vehicle '2'", CSV.replace("4,2,", "4,2,20,900\n4,2,"), "--skip-bad-rows"),
    case("line 12: vehicle '9'", GPS + "900,9,-13.1,41.5\n901,9,-13.1001,41.5\n", "--skip-bad-rows"),
    case("line 11", table("", '{{"t":{t},"id":{id},"x":{x},"y":3}}') + "{oops\n", "--skip-bad-rows"),
    case("has no y", XML.replace('x="330" y="3.0"', 'x="330"'), "--skip-bad-rows"),
    # Text and numbers.
    case("cannot be decoded", CSV.replace(",1,", ",é,"), "--encoding", "utf-8", "--encoding ascii"),
    case("unknown encoding", CSV, "--encoding", "utf-8", "--encoding morse"),
    case("Windows-1252", CSV.replace(",1,", ",Ж,").encode("cp1251"), "--encoding", "cp1251"),
    case("decimals or thousands", table("t;id;x;y", "{t};{id};{x},000;3"), "--decimal", "comma"),
    case("decimal mark is", CSV, "--decimal", "point", "--decimal comma"),
    case("too many to skip", CSV, "--decimal", "point", "--decimal comma --skip-bad-rows"),
    # Times.
    case("'03/04/2025'", table("t,id,x,y", "03/04/2025 17:45:0{t},{id},{x},{y}"), "--date-order", "day-first"),
    case("count frames", table("frame,id,x,y", "{frame},{id},{x},{y}"), "--frame-rate-hz", "25"),
    case("time counts frames", table(WITH_SPEEDS, "{frame},{id},{x},{y},15"), "--frame-rate-hz", "25"),
    case("times are in ms", table(WITH_SPEEDS, "{ms},{id},{x},{y},15"), "--time-unit", "ms"),
    case("since 1970", table("t,id,x,y", "{epoch}000,{id},{x},{y}"), "--time-unit", "ms"),
    case(
        "HHMMSS",
        "t,id,x,y\n" + "".join(f"{t},1,{9 * t},0\n" for t in (56, 57, 58, 59, 100)),
        "--time-unit",
        "s",
        duration_s=44,
    ),
    # Places.
    case("too large for degrees", scaled(1e6), "--length-unit", "deg-e6"),
    case("times 1e6 or 1e7, or metres", CSV.replace("x,y", "lon,lat"), "--length-unit", "m"),
    case("read as degrees times 1e7", scaled(1e7), "--length-unit", "deg-e7"),
    case("lengths are in ft", table("t,id,x,y,speed_kmh", "{t},{id},{x_ft},{y_ft},54"), "--length-unit", "ft"),
    case("NGSIM's", table("Global_Time,id,Local_X,Local_Y", "{t},{id},{x},{y}"), "--length-unit", "m"),
    case("could be metres", table("t,id,geometry", "{t},{id},POINT({lon} {lat})"), "--coordinates", "degrees"),
    case("its crs is", collection(place="[{x},{y}]", crs="EPSG:25832"), "--coordinates", "metres"),
    case("header says degrees", table("t,id,lon,lat,v", "{t},{id},{x},{y},15"), "--coordinates", "metres"),
    case("must be a longitude", "t,id,lon,lat\n0,a,5,100\n1,a,5,115\n", "--coordinates", height_m=15),
    case("too wide", "t,id,lon,lat\n" + "".join(f"{t},a,{15 * t},5\n" for t in range(9)), "--coordinates", width_m=120),
    # Columns.
    case("no time column", CSV.replace("time", "when"), "--columns", "when"),
    case("no id column", CSV.replace("time,id", "when,van_id"), "--columns", "van_id", "--columns time=when"),
    case("no column is named", CSV.replace("time", "when"), "--columns", "time=when", "--columns time=then"),
    case("no role", CSV.replace("time", "when"), "--columns", "time=when", "--columns when=time"),
    case("must name time", table("", "{id} {t} {x} {y}"), "--columns", "id,time,x,y", "--columns id,x,y"),
    case("could be time", table("a.time,b.time,id,x,y", "{t},0,{id},{x},{y}"), "--columns"),
    case("could be x", RELAYED, "--columns", given="--columns time=sent"),
    case("could be id", table("t,id,id,x,y", "{t},0,{id},{x},{y}"), "--columns", "time,-,id,x,y"),
    case("has no header", table("", "{t} {id} {x} {y}"), "--columns", "time,id,x,y", "--columns time=0"),
    case("No column is an id", "t,lon,lat,who\n0,9,48,a\n1,9,48.0001,b\n", "--columns", "id=who", vehicles=2),
    case("second recording", table("t,id,x,y,case_id", "{t},{id},{x},{y},{id}"), "--columns", "time,id,x,y"),
    case("columns with no names", table("", "{t} {id} {x} {y} 15 90 0"), "--columns", "time,id,x,y"),
    case(
        "if the order differs", table("", "van {t} {id} {x} {y}").replace("van", "a b"), "--columns", "-,-,time,id,x,y"
    ),
    case("this is not SUMO", table("", "a b c {t} d {x} {y}", TRACKS[0]), "--columns", "-,-,-,time,-,x,y", width_m=60),
    case("By their values", table("", "{id} 17:45:0{t} {x} {y}"), "--columns", "id,time,x,y"),
    case("BonnMotion's", table("", "{t} {id} {x} {y} 15 90", MANY), "--columns", "time,id,x,y", vehicles=60),
    case("no vehicle positions", table("t,id,x,y,e,n", "{t},{id},,,{x},{y}"), "--columns", "time,id,-,-,x,y"),
    case("too many to skip", table(DECOY, "{t},7,{x},{y},{id}"), "--columns", "id=real", "--skip-bad-rows"),
    *(
        case("Longitude was", table(header, row), "--columns", given=f"--coordinates degrees {given}")
        for header, row, given in [
            ("", "{id};{t};POINT({lat} {lon})", "--columns id,time,point"),
            ("when;id;place", "{ms};{id};{lat} {lon}", "--columns time_ms=when,point=place"),
            ("a,b,c,d", "{id},{ms},{lat},{lon}", "--columns id,time_ms,x,y"),
            ("x (deg?),id,t,x,y", "0,{id},{t},{lat},{lon}", "--columns=-,id,time,x,y"),
            ("id,t,x,y", "{id},{t},{lat},{lon}", ""),
            ("", "{id},17:45:0{t},{lat},{lon}", ""),
        ]
    ),
    # Gaps.
    case("'mast' is absent", CSV + "0,mast,400,9\n4,mast,400,9\n2,van,400,9\n", "--max-gap-s", peak_vehicles=4),
    case("pause of", CSV + "44,1,960,3\n", "--max-gap-s", "5", duration_s=44),
    case(
        "gone during gaps",
        "t,id,x,y\n" + "".join(f"{t + n / 4},{n},{300 + 15 * t},0\n" for n in (1, 2) for t in (0, 1, 2, 3, 9)),
        "--max-gap-s",
        "6",
        duration_s=9.25,
    ),
    case("Each setdest", table("", '$ns_ at {t} "$node_({id}) setdest {x} {y} 15"'), "--setdest", "position"),
    # Motion that does not look like traffic.
    case("times as fast", table("t_s,id,x,y,speed", "{ms},{id},{x},{y},15"), "--time-unit", "ms"),
    case("times as fast", table("t_s,id,x,y,speed", "{frame},{id},{x},{y},15"), "--frame-rate-hz", "25"),
    case("times as fast", table("t_s,id,x,y,speed", "{t},{id},{x}00,{y},15"), "--length-unit", "cm"),
    case("times as fast", table(WITH_SPEEDS, "{t},{id},{x},{y},8"), "--columns", "-=speed"),
    case("times as fast", table(WITH_SPEEDS, "{t},{id},{x},{y},8"), "--trust-trace"),
    case("barely move", table("t,id,x,y", "{ms},{id},{x},{y}"), "--time-unit", "ms"),
    case("barely move", table("t,id,x,y", "{ms},{id},{x},{y}"), "--frame-rate-hz", "1000"),
    case("barely move", table("t,id,x_m,y_m", "{t},{id},{lon},{lat}"), "--coordinates", "degrees"),
    case("no vehicle reaches", table("t,id,x,y", "{t},{id},{x}00,{y}"), "--length-unit", "cm"),
    case("no vehicle reaches", table(DECOY, "{t},{id},{x}00,{y},{x}"), "--columns", "x=real"),
    case(
        "leap about",
        DECOY + "".join(f"\n{t},7,{300 + 15 * t},{60 * (t % 2)},{t % 2}" for t in range(12)),
        "--columns",
        "id=real",
        vehicles=2,
        median_speed_mps=15,
    ),
    case("seen twice", table(DECOY, "{t},{t}{id},{x},{y},{id}"), "--columns", "id=real"),
    case("a vehicle jumps", JUMP, "--columns", "id=real", vehicles=2),
    case("a vehicle jumps", JUMP, "--max-gap-s", "1", median_speed_mps=15),
]


def run(path, *flags):
    """What the command found, and all that it said."""
    try:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            COMMAND.main(["trace", str(path), "--json", *flags], standalone_mode=False)
    except ValueError as error:
        return None, [str(error)]
    found = json.loads(output.getvalue())
    return found, found["notes"]


def message_on(path, words, content, given):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    said = run(path, *given)[1]
    assert words in " ".join(said)
    return next(message for message in said if words in message)


def suggestion(message, flag, known):
    assert flag in re.findall(FLAG, message)
    if flag in ("--skip-bad-rows", "--trust-trace"):
        return flag
    after = message.rpartition(flag)[2]
    value = shlex.split(re.match(r"\s*('[^']*'|\S*)", after)[1] or "''")[0].rstrip(".")
    if "|" in value:
        assert known in value.split("|")
    return f"{flag}={value.replace('NAME', known or '') if 'NAME' in value or not known else known}"


@pytest.mark.parametrize(("words", "content", "flag", "known", "given", "right"), CASES)
def test_following_the_advice_gives_the_right_result(tmp_path, words, content, flag, known, given, right):
    message = message_on(tmp_path / "trace", words, content, given)
    found, said = run(tmp_path / "trace", *given, suggestion(message, flag, known))
    assert found, said
    assert {key: found[key] for key in right} == pytest.approx(right, abs=0.1)
    assert flag != "--skip-bad-rows" or "Bad rows were skipped" in " ".join(said)


def suggestions_in(node):
    """Each flag in the source's strings, with the text around it."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # A docstring.
    if isinstance(node, ast.ClassDef) and node.name == "TraceSettings":
        return  # It only says which flags exclude each other.
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield from ((node.value, flag) for flag in set(re.findall(FLAG, node.value)) - NO_SETTINGS)
    if isinstance(node, ast.JoinedStr) and re.search("NAME_THEM|_flag", ast.unparse(node)):
        yield max((part.value for part in node.values if isinstance(part, ast.Constant)), key=len), "--columns"
    for child in ast.iter_child_nodes(node):
        yield from suggestions_in(child)


def test_every_suggestion_in_the_source_has_a_case(tmp_path):
    followed = [
        (message_on(tmp_path / "trace", words, content, given), flag)
        for words, content, flag, _, given, _ in (each.values for each in CASES)
    ]
    files = (ROOT / "enb_scheduler" / "_traffic").glob("*/**/*.py")
    suggested = {each for file in files for each in suggestions_in(ast.parse(file.read_text(encoding="utf-8")))}
    assert suggested
    assert not {(text, flag) for text, flag in suggested if not any(text in said and flag == f for said, f in followed)}
