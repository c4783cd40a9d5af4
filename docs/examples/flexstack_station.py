"""An unmodified FlexStack station on the air. It waits until it hears another one, and then drives off.

FlexStack is under the AGPL and pins old libraries, so give it a venv of its own. With a terminal for each command:

python3 -m venv /tmp/flexstack && /tmp/flexstack/bin/pip install v2xflexstack==0.11.2
enb-scheduler serve --air --settings etsi-road
/tmp/flexstack/bin/python docs/examples/flexstack_station.py http://127.0.0.1:8000 1 east
/tmp/flexstack/bin/python docs/examples/flexstack_station.py http://127.0.0.1:8000 2 west
"""

import base64
import contextlib
import http.client
import json
import math
import queue
import sys
import threading
import time
from datetime import UTC, datetime
from urllib.parse import quote, urlsplit

from flexstack.btp.router import Router as BtpRouter
from flexstack.facilities.ca_basic_service.ca_basic_service import CooperativeAwarenessBasicService
from flexstack.facilities.ca_basic_service.cam_transmission_management import VehicleData
from flexstack.geonet.gn_address import MID, ST, GNAddress
from flexstack.geonet.mib import MIB
from flexstack.geonet.router import Router

ORIGIN_LAT, ORIGIN_LON = 48.0, 11.0  # The cell's (0, 0), which all stations must share.
NORTH_M_PER_DEGREE = 111_200
EAST_M_PER_DEGREE = NORTH_M_PER_DEGREE * math.cos(math.radians(ORIGIN_LAT))
SPEED_M_PER_S, TICK_S = 45, 0.1


def in_metres(latitude, longitude):
    """From ETSI's units of 1e-7 degrees."""
    return (longitude / 1e7 - ORIGIN_LON) * EAST_M_PER_DEGREE, (latitude / 1e7 - ORIGIN_LAT) * NORTH_M_PER_DEGREE


class AirLink:
    """The adapter: a link layer for a GeoNetworking router that already has a position."""

    def __init__(self, router, url, vehicle_id):
        self._router, self._host, self._path = router, urlsplit(url).netloc, f"/v1/vehicles/{quote(vehicle_id, '')}"
        self._outbox, self._attached, self._cursor = queue.SimpleQueue(), threading.Event(), 0
        for work in (self._transmit, self._receive):
            threading.Thread(target=self._repeat, args=[work], daemon=True).start()

    def send(self, packet):
        """The CAM timer calls this, so it must not wait for the network."""
        self._outbox.put(packet)

    def _transmit(self, connection):
        packet = None
        with contextlib.suppress(queue.Empty):  # A silent station must still report, or it expires.
            packet = self._outbox.get(timeout=2 * TICK_S)
        here = self._router.ego_position_vector
        x_m, y_m = in_metres(here.latitude, here.longitude)
        report = {"position": {"x_m": x_m, "y_m": y_m}, "message_bytes": 0}  # 0: no filler before the first packet.
        self._ask(connection, "POST", "/reports", json.dumps(report).encode(), "application/json")
        self._attached.set()
        if packet:
            self._ask(connection, "POST", "/messages", packet, "application/octet-stream")

    def _receive(self, connection):
        self._attached.wait()
        inbox = self._ask(connection, "GET", f"/inbox?wait=true&after={self._cursor}")
        self._cursor = inbox["cursor"]
        for message in inbox["messages"]:
            try:
                self._router.gn_data_indicate(base64.b64decode(message["payload"]))
            except Exception as error:  # Other vehicles may send any bytes.
                print(f"Ignored a packet from {message['sender']}: {error!r}", file=sys.stderr)

    def _repeat(self, work):
        connection = http.client.HTTPConnection(self._host, timeout=30)
        while True:
            try:
                work(connection)
            except (OSError, http.client.HTTPException) as error:  # The service may restart, or come up later.
                print(error, file=sys.stderr)
                connection.close()
                time.sleep(1)
                self._outbox = queue.SimpleQueue()  # What waited meanwhile is stale.

    def _ask(self, connection, method, route, body=None, media_type=None):
        connection.request(method, self._path + route, body, {"Content-Type": media_type} if body else {})
        answer = connection.getresponse()
        content = answer.read()
        if answer.status >= 400:
            raise http.client.HTTPException(content.decode())
        return json.loads(content)


def drive(url, station_id, direction):
    heading, sign = {"east": (90, 1), "west": (270, -1)}[direction]
    router = Router(MIB(itsGnLocalGnAddr=GNAddress(st=ST.PASSENGER_CAR, mid=MID(station_id.to_bytes(6)))))
    btp = BtpRouter(router)
    router.register_indication_callback(btp.btp_data_indication)
    awareness = CooperativeAwarenessBasicService(btp, VehicleData(station_id=station_id, station_type=5))
    btp.freeze_callbacks()
    x_m, speed = 10 * sign, 0

    def locate():
        fix = {"lat": ORIGIN_LAT, "lon": ORIGIN_LON + x_m / EAST_M_PER_DEGREE, "speed": speed, "track": heading}
        fix["time"] = datetime.now(UTC).isoformat()
        router.refresh_ego_position_vector(fix)
        awareness.cam_transmission_management.location_service_callback(fix)

    def on_cam(cam):
        nonlocal speed
        speed = SPEED_M_PER_S
        there = cam["cam"]["camParameters"]["basicContainer"]["referencePosition"]
        away_m = math.dist((x_m, 0), in_metres(there["latitude"], there["longitude"]))
        print(f"CAM from station {cam['header']['stationId']}, {away_m:.0f} m away", flush=True)

    awareness.cam_reception_management.add_application_callback(on_cam)
    locate()
    router.link_layer = AirLink(router, url, f"station-{station_id}")
    awareness.start()
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            time.sleep(TICK_S)
            x_m += sign * speed * TICK_S
            locate()
    awareness.stop()


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    drive(sys.argv[1], int(sys.argv[2]), sys.argv[3])
