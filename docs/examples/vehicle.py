"""One whole vehicle in plain httpx, to copy and change: python vehicle.py

ENB_URL is the eNodeB's address, ENB_TOKEN its token if it has one, and VEHICLE_ID the id (by default the host name).
"""

import asyncio
import base64
import contextlib
import os
import signal
import socket
import time
import zlib
from urllib.parse import quote

import httpx

BEACON_BYTES, SPEED_M_PER_S, LAP_M = 190, 20, 1000
RETRY_PAUSE_S = 0.2


class Vehicle:
    def __init__(self, url, vehicle_id, token=None, now_s=time.time):
        self.id, self.now_s, self.path = vehicle_id, now_s, f"/v1/vehicles/{quote(vehicle_id, safe='')}"
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.AsyncClient(base_url=url, headers=headers, timeout=30, trust_env=False)
        self.grant, self.cursor = None, 0

    def position(self):
        """All copies drive in one convoy, each at its own place."""
        return {"x_m": SPEED_M_PER_S * self.now_s() % LAP_M + zlib.crc32(self.id.encode()) % 100, "y_m": 0}

    def beacon(self):
        return f"at {self.position()['x_m']:.0f} m".encode().ljust(BEACON_BYTES)

    def on_grant(self, grant):
        """Called once for each cycle. A radio of your own would take its subframe and subchannel from here."""

    def on_message(self, sender, payload):
        print(f"{self.id} heard {sender}: {payload.rstrip()[:60]!r}", flush=True)

    async def run(self):
        """Drives until it is cancelled. After a fault, such as a restart of the eNodeB, it attaches again."""
        async with self.http:
            try:
                while True:
                    try:
                        await self.drive()
                    except httpx.HTTPError as fault:
                        if isinstance(fault, httpx.HTTPStatusError) and fault.response.status_code in (401, 403, 422):
                            raise  # Asking again would not help.
                        print(f"{self.id} tries again after {fault!r}", flush=True)
                        await asyncio.sleep(RETRY_PAUSE_S)
            finally:
                with contextlib.suppress(httpx.HTTPError):
                    await self.http.delete(self.path, timeout=2)

    async def drive(self):
        air = (await self.ask("GET", "/v1/config"))["air"]
        self.take(await self.report())
        new_cycle = asyncio.Event()
        loops = [self.fetch(new_cycle), self.talk(new_cycle, air), *([self.listen()] if air else [])]
        tasks = [asyncio.create_task(loop) for loop in loops]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def fetch(self, new_cycle):
        """It waits for nothing but the next grant, so a slow report cannot make it skip a cycle."""
        while True:
            if self.take(await self.ask("GET", f"{self.path}/grant", params={"after": self.grant["cycle"]})):
                new_cycle.set()

    async def talk(self, new_cycle, air):
        while await new_cycle.wait():
            new_cycle.clear()
            if air and self.grant["status"] == "granted" and self.now_s() < self.grant["valid_until_s"]:
                headers = {"Content-Type": "application/octet-stream"}
                await self.ask("POST", f"{self.path}/messages", content=self.beacon(), headers=headers)
            await self.report()  # Last, so that a test which waits for the report has the beacon too.

    async def listen(self):
        while True:
            inbox = await self.ask("GET", f"{self.path}/inbox", params={"after": self.cursor, "wait": True})
            self.cursor = inbox["cursor"]
            for message in inbox["messages"]:
                self.on_message(message["sender"], base64.b64decode(message["payload"]))

    def take(self, grant):
        """Whether it is new. A wait that runs out gives the last grant again."""
        last, self.grant = self.grant, grant
        is_new = not last or (last["run_id"], last["cycle"]) != (grant["run_id"], grant["cycle"])
        if is_new:
            self.on_grant(grant)
        return is_new

    async def report(self):
        report = {"position": self.position(), "message_bytes": BEACON_BYTES}
        return await self.ask("POST", f"{self.path}/reports", json=report)

    async def ask(self, method, path, **options):
        answer = await self.http.request(method, path, **options)
        if not answer.is_success:
            raise httpx.HTTPStatusError(answer.text, request=answer.request, response=answer)
        return answer.json()


async def main():
    url, vehicle_id = os.getenv("ENB_URL") or "http://127.0.0.1:8000", os.getenv("VEHICLE_ID") or socket.gethostname()
    driving = asyncio.create_task(Vehicle(url, vehicle_id, os.getenv("ENB_TOKEN")).run())
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: driving.get_loop().call_soon_threadsafe(driving.cancel))
    with contextlib.suppress(asyncio.CancelledError):
        await driving


if __name__ == "__main__":
    asyncio.run(main())
