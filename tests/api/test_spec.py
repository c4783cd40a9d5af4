"""What validators and generators need of the spec."""

import itertools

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
