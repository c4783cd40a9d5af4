import gzip
import json
import pickle
import re
import shutil
import subprocess

import matplotlib.image
import numpy as np
import pyproj
import pytest
import shapely
import yaml

from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from tests.support import cli, fcd_xml

# A street along y = 0 of a SUMO network, and a house beside it.
HOUSE = np.array([[20, 10], [50, 10], [50, 30], [20, 30]], dtype=float)
STREET = np.array([[10.0 * step, 0] for step in range(11)])
OFFSET_M = np.array([-543000.0, -5627000.0])
UTM = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"


def location(offset_m=OFFSET_M, projection=UTM):
    return f'<location netOffset="{offset_m[0]},{offset_m[1]}" projParameter="{projection}"/>'


def raw(points_m):
    return points_m - OFFSET_M


def projected(points_m, crs):
    return np.column_stack(pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(*raw(points_m).T))


def degrees(points_m):
    return projected(points_m, "EPSG:4326")


def poly(points, kind="building", more=""):
    return f'<poly id="p" type="{kind}" {more} shape="{" ".join(",".join(map(str, point)) for point in points)}"/>'


def sumo(*elements, root="additional"):
    return f"<{root}>{''.join(elements)}</{root}>"


def feature(*rings, **tags):
    geometry = {"type": "Polygon", "coordinates": [ring.tolist() for ring in rings]}
    return {"type": "Feature", "properties": tags, "geometry": geometry}


def geojson(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def crs(name):
    return {"type": "name", "properties": {"name": name}}


def write_trace(folder, kind="metres"):
    points = {"degrees": degrees(STREET), "raw": raw(STREET)}.get(kind, STREET)
    header = {"degrees": '<fcd-output.geo value="true"/>', "named": '<net-file value="/gone/town.net.xml"/>'}
    header["raw"] = '<net-file value="town.net.xml"/>'
    steps = {time_s: [("car", *point)] for time_s, point in enumerate(points)}
    (folder / "fcd.xml").write_text(fcd_xml(steps, f"<!-- {header.get(kind, '')} -->"))
    return folder / "fcd.xml"


def write_network(folder, name="town.net.xml", offset_m=OFFSET_M):
    (folder / name).write_text(sumo(location(offset_m), root="net"))


def traffic(folder, content, kind="metres"):
    (folder / "town").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Traffic(TrafficSettings(trace=write_trace(folder, kind), buildings=folder / "town"))


def assert_house_is_by_the_street(found):
    start_m = next(found.frames(1.0, seed=0)).positions_m[0]
    assert shapely.hausdorff_distance(found.footprints, shapely.Polygon(HOUSE + start_m)) < 0.02


PLACED = {
    "sumo": sumo(location(), poly(HOUSE)),
    "sumo-degrees": sumo(location(), poly(degrees(HOUSE), more='geo="1"')),
    "sumo-unmarked-degrees": sumo(location(), poly(degrees(HOUSE))),
}
ON_THE_EARTH = {
    "sumo-degrees-alone": sumo(poly(degrees(HOUSE), more='geo="true"')),
    "sumo-raw-utm": sumo(poly(raw(HOUSE)), root="shapes"),
    "geojson": geojson(feature(degrees(HOUSE), building="yes")),
    "geojson-crs84": geojson(feature(degrees(HOUSE)), crs=crs("urn:ogc:def:crs:OGC:1.3:CRS84")),
    "geojson-utm": geojson(feature(raw(HOUSE)), crs=crs("urn:ogc:def:crs:EPSG::25832")),
    "geojson-national-grid": geojson(feature(projected(HOUSE, "EPSG:31467")), crs=crs("EPSG:31467")),
    "geojson-web-mercator": geojson(feature(projected(HOUSE, "EPSG:3857")), crs=crs("EPSG:3857")),
    "geojson-lines": "\x1e" + json.dumps(feature(degrees(HOUSE))) + "\n\x1e" + json.dumps(feature(degrees(HOUSE))),
}


@pytest.mark.parametrize("kind", ["metres", "degrees", "raw"])
@pytest.mark.parametrize("name", PLACED)
def test_a_location_in_the_file_lines_it_up(tmp_path, name, kind):
    assert_house_is_by_the_street(traffic(tmp_path, PLACED[name], kind))


@pytest.mark.parametrize("kind", ["degrees", "raw"])
@pytest.mark.parametrize("name", ON_THE_EARTH)
def test_two_files_that_know_their_place_need_no_network(tmp_path, name, kind):
    assert_house_is_by_the_street(traffic(tmp_path, ON_THE_EARTH[name], kind))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        *((content, "metres") for content in ON_THE_EARTH.values()),
        (sumo(poly(HOUSE)), "degrees"),
    ],
    ids=[*ON_THE_EARTH, "trace-in-degrees"],
)
def test_the_advice_to_add_the_network_works(tmp_path, content, kind):
    with pytest.raises(ValueError, match=r"SUMO network \(NAME.net.xml.* beside"):
        traffic(tmp_path, content, kind)
    write_network(tmp_path)
    found = traffic(tmp_path, content, kind)
    assert_house_is_by_the_street(found)
    assert "town.net.xml" in found.notes[-1]


def test_the_named_network_wins_over_others_and_over_the_file(tmp_path):
    write_network(tmp_path)
    write_network(tmp_path, "another.net.xml", OFFSET_M + 40)
    assert_house_is_by_the_street(traffic(tmp_path, sumo(location(OFFSET_M + 40), poly(HOUSE + 40)), "named"))
    with pytest.raises(ValueError, match="nothing says where"):
        traffic(tmp_path, ON_THE_EARTH["geojson"])


@pytest.mark.parametrize("name", PLACED | ON_THE_EARTH)
def test_a_trace_in_utm_may_name_its_network(tmp_path, name):
    write_network(tmp_path)
    assert_house_is_by_the_street(traffic(tmp_path, (PLACED | ON_THE_EARTH)[name], "raw"))


def test_a_network_that_is_there_is_not_asked_for(tmp_path):
    write_network(tmp_path)
    with pytest.raises(ValueError, match=r"in those same metres, since the network .*town.net.xml did not help$"):
        traffic(tmp_path, sumo(poly(HOUSE + 5000)))


@pytest.mark.parametrize("empty", [None, "", "nan", float("nan"), "None", "<NA>", "NULL", " "])
def test_an_empty_cell_marks_nothing(tmp_path, empty):
    car_park = feature(HOUSE + 50, building=empty, amenity="parking")
    for house in (feature(HOUSE, building="house", amenity=empty), feature(HOUSE, building=empty, amenity=empty)):
        assert traffic(tmp_path, geojson(house, car_park)).footprints.area == 600


@pytest.mark.parametrize(
    ("tags", "area"),
    [
        ({"subtype": "transportation", "class": "parking"}, 1200),
        ({"type": "parking", "height": 12}, 1200),
        ({"building:part": "no"}, 1200),
        ({"subtype": "transportation", "class": "parking", "is_underground": True}, 600),
        ({"building": "parking", "location": "underground"}, 600),
        ({"fclass": "parking"}, 600),
    ],
)
def test_a_car_park_blocks_if_it_has_storeys(tmp_path, tags, area):
    assert traffic(tmp_path, geojson(feature(HOUSE), feature(HOUSE + 50, **tags))).footprints.area == area


def test_a_roadside_unit_indoors_gets_a_note(tmp_path):
    settings = traffic(tmp_path, sumo(poly(HOUSE))).settings
    found = Traffic(TrafficSettings(trace=settings.trace, buildings=settings.buildings, rsu="30,5 30,20"))
    assert found.notes[1:] == ["--rsu 30,20 is inside a building, whose walls weaken all its links."]


def test_only_buildings_count_and_they_are_merged(tmp_path):
    with_heights = np.column_stack([HOUSE + np.array([30, 0]), [5] * 4])
    bow_tie = [(0, 40), (10, 50), (10, 40), (0, 50)]
    shapes = [poly(HOUSE), poly(HOUSE), poly(with_heights, "building.garage"), poly(bow_tie)]
    flat = [poly(HOUSE[:2]), poly(HOUSE[[0, 1, 0]]), poly([])]
    others = [poly(HOUSE - 20, kind) for kind in ("amenity.parking", "building.no", "buildings_planned", "")]
    found = traffic(tmp_path, gzip.compress(sumo(*shapes, *flat, *others).encode()))
    footprints = pickle.loads(pickle.dumps(found.footprints))
    assert footprints.is_valid
    assert sorted(part.area for part in footprints.geoms) == [25, 25, 1200]
    assert found.notes == [
        "Shapes in town: took 4 as buildings; left out 4 that are not buildings, and 3 with no area."
    ]


def test_geojson_keeps_courtyards_and_obeys_tags(tmp_path):
    yard = np.array([[30, 15], [40, 15], [40, 25], [30, 25]])
    block = feature(HOUSE, yard, tags={"building": "school"})
    block["geometry"] = {
        "type": "MultiPolygon",
        "coordinates": [block["geometry"]["coordinates"], [(HOUSE + 50).tolist()]],
    }
    others = [feature(HOUSE - 20, **tags) for tags in ({"building": "no"}, {"building": None}, {"landuse": "grass"})]
    point = {"properties": {"building": "yes"}, "geometry": {"type": "Point", "coordinates": [0, 0]}}
    assert traffic(tmp_path, geojson(block, point, {"geometry": None}, *others)).footprints.area == 1100
    untagged = traffic(tmp_path, geojson(feature(HOUSE, height=9), others[2]))
    assert untagged.footprints.area == 600
    assert "every polygon not marked otherwise" in untagged.notes[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("x,y\n1,2\n", "neither SUMO polygons nor GeoJSON"),
        (sumo(poly(HOUSE, "parking")), "no building among its 1 shapes"),
        (sumo(poly(HOUSE[:2])), "three corners"),
        (sumo(poly(HOUSE))[:-5], "cut off"),
        (sumo(poly([(1, "nan")])), "line 1: '1,nan' is not a point"),
        (geojson(feature(HOUSE))[:-5], "broken JSON"),
        (geojson(feature(HOUSE[0])), "not rings of"),
        (geojson(feature(HOUSE), crs=crs("EPSG:0")), "projection 'EPSG:0' is unknown"),
        (sumo(poly(HOUSE + 5000)), "nowhere near the traffic: the buildings have x from 5020 to 5050 m"),
        (sumo(location(), poly(degrees(HOUSE)[:, ::-1])), "nowhere near.*longitude before latitude"),
        (sumo(poly((HOUSE - 25) * 10)), r"100% of the places where vehicles drive are inside"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        traffic(tmp_path, content)


def test_some_vehicles_may_be_inside(tmp_path):
    found = traffic(tmp_path, sumo(poly(HOUSE - 20)))
    assert "18% of the places" in found.notes[-1]
    command, plot, buildings = re.search(r"`(\w+) (--\S+)` with (--\S+)", found.notes[-1]).groups()
    cli(command, found.settings.trace, plot, tmp_path / "both.png", buildings, found.settings.buildings)
    assert (tmp_path / "both.png").exists()


def test_built_in_roads_take_metres_from_their_middle(tmp_path):
    path = tmp_path / "town.xml"
    path.write_text(sumo(poly(HOUSE + 10)))
    for scenario in ("freeway", "crossing"):
        assert Traffic(TrafficSettings(scenario=scenario, buildings=path)).footprints.bounds == (30, 20, 60, 40)
    for scenario, cause in {"urban": "its own blocks", "figure-7": "needs positions"}.items():
        with pytest.raises(ValueError, match=cause):
            TrafficSettings(scenario=scenario, buildings=path)
    path.write_text(ON_THE_EARTH["geojson"])
    with pytest.raises(ValueError, match=r"in degrees.*middle at 0,0"):
        Traffic(TrafficSettings(scenario="crossing", buildings=path))


@pytest.mark.outside
@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_the_command_for_raw_osm_works(tmp_path, pack):
    nodes = [f'<node id="{n}" lon="{x:.7f}" lat="{y:.7f}"/>' for n, (x, y) in enumerate(degrees(HOUSE), 1)]
    way = "".join(f'<nd ref="{n}"/>' for n in (1, 2, 3, 4, 1)) + '<tag k="building" v="yes"/>'
    with pytest.raises(ValueError, match="raw OpenStreetMap") as refusal:
        traffic(tmp_path, pack(f'<osm version="0.6"><way id="1">{way}</way>{"".join(nodes)}</osm>'.encode()))
    if not shutil.which("osmium"):
        pytest.skip("following the advice needs osmium-tool")
    subprocess.run(re.search("`(.*)`", str(refusal.value))[1], shell=True, cwd=tmp_path, check=True)
    assert_house_is_by_the_street(traffic(tmp_path, (tmp_path / "buildings.geojson").read_text(), "degrees"))


def test_the_plot_draws_them(tmp_path):
    settings, plot = traffic(tmp_path, sumo(poly(HOUSE - 8))).settings, tmp_path / "plot.png"
    assert "took 1 as" in cli("trace", settings.trace, "--buildings", settings.buildings, "--plot", plot).stderr
    pixels = (matplotlib.image.imread(plot)[..., :3] * 255).round()
    rows, columns = np.nonzero((pixels == (0xD9, 0xD5, 0xCF)).all(axis=2))
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(30 / 20, rel=0.05)


def test_a_testbed_mounts_all_that_lines_them_up(tmp_path):
    write_network(tmp_path)
    settings, root = traffic(tmp_path, ON_THE_EARTH["geojson"], "named").settings, tmp_path / "container"
    cli("sites", "--trace", settings.trace, "--buildings", settings.buildings, "--out", root)
    fleet = yaml.safe_load((root / "compose.yaml").read_text())["services"]["fleet"]
    for mount in fleet["volumes"]:
        if mount["source"].startswith(str(tmp_path)):
            shutil.copy(mount["source"], f"{root}{mount['target']}")
    paths = {
        name: re.search(r"/\w+", fleet["environment"][f"ENB_{name.upper()}"])[0] for name in ("trace", "buildings")
    }
    assert_house_is_by_the_street(Traffic(TrafficSettings(**{name: f"{root}{at}" for name, at in paths.items()})))
