"""One drive, to be written in any layout: two vehicles at 15 m/s for 4 s, over 460 x 3 m."""

import json
from types import SimpleNamespace

EPOCH_S = 1_743_443_100
METRES_PER_DEGREE_EAST = 74_596  # At 48 degrees north, on the middle of a UTM zone.


def point(t, vehicle):
    x, y = 300 + 400 * (vehicle - 1) + 15 * t, 3.0 * vehicle
    return SimpleNamespace(
        t=t,
        id=vehicle,
        x=x,
        y=y,
        ms=1000 * t,
        frame=25 * t,
        epoch=EPOCH_S + t,
        x_ft=x / 0.3048,
        y_ft=y / 0.3048,
        lon=f"{9 + x / METRES_PER_DEGREE_EAST:.7f}",
        lat="48.0000000",
        night=f"23:59:5{8 + t}" if t < 2 else f"00:00:0{t - 2}",
    )


BY_TIME = [point(t, vehicle) for t in range(5) for vehicle in (1, 2)]
BY_VEHICLE = sorted(BY_TIME, key=lambda row: row.id)
TRACKS = [BY_VEHICLE[:5], BY_VEHICLE[5:]]


def table(header, template, rows=BY_TIME, end="\n"):
    return (header and header + "\n") + "".join(template.format(**vars(row)) + end for row in rows)


def scaled(factor):
    return "time,id,longitude,latitude\n" + "".join(
        f"{row.t},{row.id},{float(row.lon) * factor:.0f},{48 * factor:.0f}\n" for row in BY_TIME
    )


def collection(*more, place="[{lon},{lat}]", **members):
    feature = '{{"properties":{{"time":{t},"id":{id}}},"geometry":{{"type":"Point","coordinates":' + place + "}}}}"
    features = [*map(json.loads, table("", feature).splitlines()), *more]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})
