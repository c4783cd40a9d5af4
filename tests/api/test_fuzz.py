import struct
import subprocess
import sys
from pathlib import Path

import httpx
from hypothesis import given, settings
from hypothesis import strategies as st

from enb_scheduler.testing import embedded_enodeb
from tests.support import environment, mutations

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_nothing_outside_the_spec(start, tmp_path):
    http = start(subframes=2, subchannels=2, max_wait_s=0.05)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{http.base_url}/openapi.json"]
    options = ["--seed=1", "--max-examples=10", "--phases=examples,coverage,fuzzing", f"--checks={CHECKS}"]
    in_utf_8 = {"env": environment(PYTHONUTF8="1"), "encoding": "utf-8"}  # Windows' code page lacks what it prints.
    done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, timeout=600, **in_utf_8)
    assert done.returncode == 0, done.stdout[-6000:]
    assert http.get("/v1/status").json()["validation_failures"] == 0


def test_mangled_bodies_get_an_answer_below_500():
    single, batch = (
        b'{"clusters":["a"],"position":{"x_m":1,"y_m":2}}',
        b'{"reports":[{"vehicle_id":7,"clusters":["a"]}]}',
    )
    bodies = [
        (
            path,
            "application/vnd.enb-scheduler.packed",
            struct.pack(f"<III{len(text)}s4f", len(text), 2, 2, text, 1, 2, 3, 4),
        )
        for path, text in [("/v1/vehicles/a/reports", single), ("/v1/reports", batch)]
    ]
    bodies += [("/v1/reports", "application/json", batch.replace(b"]}]", b'],"sinr_db":[[1,2],[3,4]]}]'))]

    with embedded_enodeb(subframes=2, subchannels=2) as url, httpx.Client(base_url=url) as http:

        @settings(max_examples=200)
        @given(case=st.sampled_from(bodies), data=st.data())
        def mangle(case, data):
            path, media_type, body = case
            response = http.post(path, content=data.draw(mutations(body)), headers={"Content-Type": media_type})
            assert response.status_code in (202, 400, 422)
            assert not http.post("/v1/cycles").json()["fallback"]

        mangle()
