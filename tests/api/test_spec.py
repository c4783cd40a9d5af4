"""What validators and generators need of the spec."""

import itertools
import re

import jsonschema_rs

CLUSTERS = [{}, {"clusters": None}, {"clusters": []}, {"clusters": ["a"]}]
POSITIONS = [{}, {"position": None}, {"position": {"x_m": 0, "y_m": 0}}]
VALUES = [{}, {"sinr_db": None}, {"sinr_db": [1, None] * 4}, {"sinr_db": [[1, None]] * 4}, {"sinr_db": [[[1]]]}]


def objects_in(part):
    if isinstance(part, dict):
        yield part
        part = list(part.values())
    for each in part if isinstance(part, list) else ():
        yield from objects_in(each)


def test_the_spec_and_the_service_agree_on_what_a_report_needs(http):
    components = http.get("/openapi.json").json()["components"]
    single, batch = (
        jsonschema_rs.Draft202012Validator({"$ref": f"#/components/schemas/{name}", "components": components})
        for name in ("VehicleReport", "Batch")
    )
    for clusters, position, values in itertools.product(CLUSTERS, POSITIONS, VALUES):
        report = clusters | position | values
        fleet = {"reports": [{"vehicle_id": "a", **report}]}
        assert single.is_valid(report) == http.post("/v1/vehicles/a/reports", json=report).is_success, report
        assert batch.is_valid(fleet) == http.post("/v1/reports", json=fleet).is_success, report


def test_nothing_in_it_misleads_a_generator(http):
    for each in objects_in(http.get("/openapi.json").json()):
        kinds = [branch.get("type") for branch in each.get("anyOf", ())]
        assert kinds.count("array") < 2, each
        assert not (kinds and "properties" in each), each
        if "application/json" in each:
            assert next(iter(each)) == "application/json"


def test_every_field_and_parameter_has_a_description_that_stands_by_itself(http):
    spec = http.get("/openapi.json").json()
    parts = {
        f"{model}.{name}": field
        for model, schema in spec["components"]["schemas"].items()
        for name, field in schema["properties"].items()
    }
    parts |= {f"{each['in']} {each['name']} {n}": each for n, each in enumerate(objects_in(spec)) if "in" in each}
    leaning = re.compile(r"^(Nor|Likewise|Its?|Those|Of|For \w+\.)\b|The same|that same|the next two|see above")
    texts = {name: part.get("description", "") for name, part in parts.items()}
    assert len(texts) > 150
    assert not {
        name: text for name, text in texts.items() if len(text.split()) < 4 or text[-1] != "." or leaning.search(text)
    }
