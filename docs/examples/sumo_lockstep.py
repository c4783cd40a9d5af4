"""Live co-simulation: SUMO and the eNodeB's manual clock advance together, 100 ms at a time.

Every vehicle broadcasts its speed on the air, in four requests a cycle for the whole fleet.

pip install '.[sumo]'
python docs/examples/sumo_lockstep.py [URL of an eNodeB that runs with --clock manual --air]
"""

import contextlib
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import sumo
import traci

from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb

BIN = Path(sumo.SUMO_HOME, "bin")
STEPS = 300
BEACON = struct.Struct("<f186x")  # A speed in m/s, padded to the 190 bytes of a small CAM.
ROUTES = """<routes>
  <flow id="east" from="left0A0" to="A0right0" end="60" period="1.5" departLane="best" departSpeed="max"/>
  <flow id="north" from="bottom0A0" to="A0top0" end="60" period="2" departLane="best" departSpeed="max"/>
</routes>"""


def start_sumo(folder, step_s):
    """A signalled crossing with arms of 300 m. Put your own `-c city.sumocfg` here."""
    net, routes = folder / "crossing.net.xml", folder / "crossing.rou.xml"
    shape = "--grid --grid.number 1 --grid.attach-length 300 --default.lanenumber 2 --tls.set A0"
    subprocess.run([BIN / "netgenerate", *shape.split(), "-o", net], check=True, stdout=subprocess.DEVNULL)
    routes.write_text(ROUTES)
    traci.start(
        [str(part) for part in (BIN / "sumo", "-n", net, "-r", routes, "--step-length", step_s, "--no-step-log")]
    )


service = contextlib.nullcontext(sys.argv[1]) if sys.argv[1:] else embedded_enodeb(settings="etsi-road", air=True)
with service as url, Client(url) as enodeb, tempfile.TemporaryDirectory() as folder:
    start_sumo(Path(folder), enodeb.config().period_ms / 1000)
    cursor = enodeb.deliveries().cursor
    received = missed = warnings = 0
    for _ in range(STEPS):
        traci.simulationStep()
        for name in traci.simulation.getArrivedIDList():
            enodeb.detach(name)
        names = traci.vehicle.getIDList()
        enodeb.report_batch(Report(name, position_m=traci.vehicle.getPosition(name)) for name in names)
        enodeb.send_batch((name, BEACON.pack(traci.vehicle.getSpeed(name))) for name in names)
        schedule = enodeb.step()
        news = enodeb.deliveries(after=cursor)
        cursor = news.cursor

        for message in news.messages:
            received += len(message.received_by)
            missed += len(message.missed_by)
            (speed,) = BEACON.unpack(message.payload)
            if speed < 0.1:  # Each of `received_by` now knows of a standing car, and could react through TraCI.
                warnings += len(message.received_by)
    print(f"SUMO at {traci.simulation.getTime():g} s, cycle {schedule.cycle}:", end=" ")
    print(f"{received} beacons received, {warnings} of them from standing cars; {missed} missed within range")
    traci.close()
