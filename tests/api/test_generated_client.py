"""A client that openapi-python-client makes from the spec. That tool holds back httpx and typer, so it is not among
the development tools; scripts/check_install.sh installs it and runs this."""

import importlib
import subprocess
import sys

NESTED = [[0, 1], [2, None], [4, 30.5], [6, 7]]
FLAT = [0, 1, 2, None, 4, 5, 30.5, 7]


def test_it_sends_both_forms_of_sinr_and_reads_grants(start, tmp_path, monkeypatch):
    http = start(max_wait_s=0.3)
    (tmp_path / "spec.json").write_bytes(http.get("/openapi.json").content)
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    flags = ["--path=spec.json", "--config=config.json", "--meta=none", "--output-path=generated"]
    subprocess.run([sys.executable, "-m", "openapi_python_client", "generate", *flags], cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    models = importlib.import_module("generated.models")

    with importlib.import_module("generated").Client(str(http.base_url), raise_on_unexpected_status=True) as client:

        def call(route, *arguments, **keywords):
            return importlib.import_module(f"generated.api.{route}").sync(*arguments, client=client, **keywords)

        call("vehicles.report", "a", body=models.VehicleReport(clusters=["x"], sinr_db=NESTED))
        call("vehicles.report", "b", body=models.VehicleReport(position=models.Position(0, 0), sinr_db=FLAT))
        fleet = [
            models.FleetReport("c", clusters=["y"], sinr_db=FLAT),
            models.FleetReport("d", clusters=[7], sinr_db=NESTED),
        ]
        assert call("vehicles.report_batch", body=models.Batch(fleet)).accepted == 2

        best = {"a": (2, 1), "b": (3, 0), "c": (3, 0), "d": (2, 1)}
        singly = (call("vehicles.grant", name) for name in best)
        for grants in (call("operation.step").grants, call("vehicles.schedule").grants, singly):
            assert {each.vehicle_id: (each.subframe, each.subchannel) for each in grants} == best
        assert call("vehicles.explanation", "a").to_dict() == http.get("/v1/vehicles/a/explanation").json()
        assert call("operation.config").to_dict() == http.get("/v1/config").json()
        assert call("operation.status").vehicles == 4
        assert "clusters or position" in call("vehicles.report", "e", body=models.VehicleReport()).detail
