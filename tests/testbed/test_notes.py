"""A testbed gives its settings to both commands, so neither may take the other's for a mistake."""

import pytest
import yaml

from tests.support import ROOT, address_of, cli, process


@pytest.mark.parametrize("in_a_testbed", [False, True])
def test_each_command_keeps_quiet_about_the_others_settings(tmp_path, in_a_testbed):
    shipped = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["x-cell-settings"]
    variables = {"ENB_SETTINGS": "etsi-road", "ENB_SHADOWING_DB": "5", "ENB_WARMUP_S": "0"}
    if in_a_testbed:
        variables["TESTBED_DEFAULTS"] = shipped["TESTBED_DEFAULTS"]
    only_the_fleet_has = dict.fromkeys(["ENB_BUILDINGS", "ENB_ERROR_CURVE"], str(tmp_path / "elsewhere"))
    with process("serve", "--port=0", "--clock=manual", **variables, **only_the_fleet_has) as cell:
        road = ["--scenario=freeway", "--vehicles=20", "--duration-s=0.3"]
        fleet = cli("emulate", "--url", address_of(cell), *road, **variables)
        cell.terminate()
        _, notes = cell.communicate(timeout=60)
    assert ("without --air" in notes) != in_a_testbed
    assert ("give the same --settings" in fleet.stderr) != in_a_testbed
