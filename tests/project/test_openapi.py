import json

from tests.support import ROOT


def test_the_stored_spec_is_current(http):
    stored = json.loads((ROOT / "openapi" / "openapi.json").read_bytes())
    assert http.get("/openapi.json").json() == stored, "run: python3 scripts/run.py generate"


def test_the_examples_are_accepted_and_errors_have_one_shape(start):
    http = start(subframes=2, subchannels=2, allow_faults=True, air=True)
    examples = 0
    for path, operations in http.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            for example in body.get("examples", {}).values():
                examples += 1
                http.post("/v1/vehicles/car-7/reports", json={"position": {"x_m": 0, "y_m": 0}})  # A sender needs one.
                assert http.request(method, path.format(vehicle_id="car-7"), json=example["value"]).is_success
            for status, response in operation["responses"].items():
                assert status < "400" or list(response["content"]) == ["application/problem+json"]
    assert examples >= 7
