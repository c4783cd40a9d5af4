"""The baseline: a report route as FastAPI's tutorial would have it, with no scheduler behind it."""

import socket

import numpy as np
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel


class Report(BaseModel):
    clusters: list[str]
    sinr_db: list[list[float]]


app, table = FastAPI(), {}


@app.post("/v1/vehicles/{vehicle_id}/reports", status_code=202)
async def report(vehicle_id: str, report: Report):
    table[vehicle_id] = (report.clusters, np.array(report.sinr_db))
    return {"vehicle_id": vehicle_id, "status": "pending", "cycle": 0, "subframe": None, "subchannel": None}


listener = socket.create_server(("127.0.0.1", 0))
print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])
