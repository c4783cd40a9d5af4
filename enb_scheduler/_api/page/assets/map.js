// The vehicles: on a map where they have positions, and otherwise in a diagram of their clusters.

import { BAD, DIMMED, INK, MATE, MUTED, extent, surface } from "./canvas.js";
import { standsOut } from "./cell.js";
import { layOutClusters, traceCluster } from "./diagram.js";
import { CAUSES } from "./reception.js";
import { Zoom } from "./zoom.js";

const MARGIN = 24;
const REACH = 16;
const MAX_LABELS = 12;
const BUILDING = "#dedad4";

export class VehicleMap {
  #places = new Map();
  #bounds = null;
  #buildings = null;

  constructor(canvas, redraw) {
    this.zoom = new Zoom(canvas, redraw);
    this.canvas = canvas;
  }

  /** Each ring is x, y, x, y... A path has single precision, too coarse for UTM, so it starts from a corner. */
  setBuildings(rings) {
    this.#buildings = null;
    if (!rings.length) return;
    const [[x, y], path] = [rings[0], new Path2D()];
    for (const ring of rings) {
      path.moveTo(ring[0] - x, ring[1] - y);
      for (let at = 2; at < ring.length; at += 2) path.lineTo(ring[at] - x, ring[at + 1] - y);
    }
    this.#buildings = { origin: { x, y }, path };
  }

  get hasBuildings() {
    return this.#buildings !== null;
  }

  /** `fates` has, by id, what became of the chosen one's packet. */
  draw(cell, focus, asMap, fates) {
    const view = surface(this.canvas);
    if (Math.min(view.width, view.height) <= 2 * MARGIN) return; // As in mid-resize, when the scale would be negative.
    const radius = asMap ? this.#drawGround(view, cell, focus) : this.#drawClusters(view, cell);
    const { context } = view;
    const chosen = this.#places.get(focus?.vehicle);
    if (chosen && fates) this.#drawRays(context, chosen, fates, radius);
    for (const bright of [false, true]) {
      context.globalAlpha = bright ? 1 : DIMMED;
      for (const [vehicle, place] of this.#places) {
        if (standsOut(vehicle, focus) === bright) drawVehicle(context, vehicle, ...place, radius);
      }
    }
    Object.assign(context, { strokeStyle: MATE, lineWidth: 2 });
    for (const place of (focus?.mates ?? []).map((mate) => this.#places.get(mate)).filter(Boolean)) {
      context.strokeRect(place[0] - radius - 3, place[1] - radius - 3, 2 * radius + 6, 2 * radius + 6);
    }
    if (chosen) {
      for (const [colour, width] of [["#fff", 6], [INK, 2.5]]) {
        Object.assign(context, { strokeStyle: colour, lineWidth: width });
        context.beginPath();
        context.arc(...chosen, radius + 5, 0, 2 * Math.PI);
        context.stroke();
      }
    }
  }

  #drawRays(context, from, fates, radius) {
    for (const missed of [false, true]) {
      for (const [{ id }, place] of this.#places) {
        if (!fates.has(id) || (fates.get(id) !== "received") !== missed) continue;
        context.beginPath();
        context.arc(...place, radius + 2, 0, 2 * Math.PI);
        context.moveTo(...from);
        context.lineTo(...place);
        Object.assign(context, { strokeStyle: CAUSES[fates.get(id)].colour, lineWidth: missed ? 1.3 : 0.8 }).stroke();
      }
    }
  }

  vehiclesAt(x, y) {
    let [nearest, least] = [[], REACH];
    for (const [vehicle, place] of this.#places) {
      const distance = Math.hypot(place[0] - x, place[1] - y);
      if (distance < least) [nearest, least] = [[vehicle], distance];
    }
    return nearest;
  }

  #drawGround({ context, width, height }, cell, focus) {
    const located = cell.vehicles.filter((vehicle) => vehicle.located);
    const [[left, right], [bottom, top]] = this.#steadyBounds(located);
    const fitY = (height - 2 * MARGIN) / (top - bottom);
    const fitX = Math.min((width - 2 * MARGIN) / (right - left), fitY);
    const scaleX = fitX * this.zoom.factor;
    // At true scale, all the lanes of a long road would fall on one line.
    const stretch = fitY > 12 * fitX ? Math.max(1, Math.min(Math.floor(20 / this.zoom.factor ** 0.5), Math.floor(fitY / scaleX / 2))) : 1;
    const toScreen = ({ x, y }) => this.zoom.apply([
      width / 2 + (x - (left + right) / 2) * fitX,
      height / 2 - (y - (bottom + top) / 2) * fitX * stretch,
    ]);
    this.#places = new Map(located.map((vehicle) => [vehicle, toScreen(vehicle)]));
    if (this.#buildings) {
      context.save();
      context.transform(scaleX, 0, 0, -scaleX * stretch, ...toScreen(this.#buildings.origin));
      Object.assign(context, { fillStyle: BUILDING }).fill(this.#buildings.path);
      context.restore();
    }
    if (focus?.vehicle.located) {
      const range = cell.config.cluster_range_m * scaleX;
      context.fillStyle = "#1d65a31c";
      context.beginPath();
      context.ellipse(...toScreen(focus.vehicle), range, range * stretch, 0, 0, 2 * Math.PI);
      context.fill();
    }
    if (cell.area) {
      context.save();
      context.setLineDash([6, 4]);
      context.beginPath();
      cell.area.corners.forEach((corner) => context.lineTo(...toScreen(corner)));
      context.closePath();
      Object.assign(context, { strokeStyle: INK, lineWidth: 1.2 }).stroke();
      context.restore();
    }
    const barM = 10 ** Math.floor(Math.log10(width / 4 / scaleX));
    context.fillStyle = MUTED;
    context.fillRect(0, height - 8, barM * scaleX, 2);
    context.fillText(`${barM} m${stretch > 1 ? `; north-south stretched ${stretch} times` : ""}`, barM * scaleX + 6, height - 3);
    return located.length > 400 * this.zoom.factor ? 2.4 : 3.4;
  }

  /** They grow with the traffic but shrink only when it has gone elsewhere, so that the map does not tremble. */
  #steadyBounds(vehicles) {
    const now = ["x", "y"].map((axis) => extent(vehicles.map((vehicle) => vehicle[axis]))).map(([low, high]) => [low - 5, high + 5]);
    const grown = now.map((span, axis) => extent([...span, ...(this.#bounds?.[axis] ?? [])]));
    const size = (bounds) => Math.max(...bounds.map(([low, high]) => high - low));
    this.#bounds = size(grown) > 2 * size(now) ? now : grown;
    return this.#bounds;
  }

  #drawClusters({ context, width, height }, cell) {
    const { discs, places } = layOutClusters(cell);
    const [[left, right], [top, bottom]] = ["x", "y"].map((axis) => (
      extent(discs.flatMap((disc) => [disc[axis] - disc.radius, disc[axis] + disc.radius]))
    ));
    const fit = Math.min((width - MARGIN) / (right - left), (height - 2 * MARGIN) / (bottom - top), 30);
    const scale = fit * this.zoom.factor;
    const toScreen = (x, y) => this.zoom.apply([width / 2 + (x - (left + right) / 2) * fit, height / 2 + (y - (top + bottom) / 2) * fit]);
    this.#places = new Map([...places].map(([vehicle, place]) => [vehicle, toScreen(...place)]));
    const discsOf = new Map(cell.clusters.map((cluster) => [cluster, []]));
    for (const disc of discs.toSorted((a, b) => a.clusters.length - b.clusters.length)) {
      disc.clusters.forEach((cluster) => discsOf.get(cluster).push(disc));
    }
    for (const [cluster, own] of discsOf) {
      context.fillStyle = `${cluster.colour}24`;
      context.beginPath();
      traceCluster(context, own, toScreen, scale);
      context.fill();
    }
    Object.assign(context, { font: "600 12px system-ui, sans-serif", textAlign: "center", fillStyle: INK });
    for (const [cluster, [disc]] of discsOf.size <= MAX_LABELS ? discsOf : []) {
      const [x, y] = toScreen(disc.x, disc.y);
      const below = y > height / 2 + 1;
      const line = 13 * disc.clusters.indexOf(cluster);
      const offset = below ? disc.radius * scale + 14 + line : -disc.radius * scale - 5 - line;
      context.fillText(`${cluster.name.slice(0, 24)} (${cluster.members.length})`, x, y + offset);
    }
    return Math.min(Math.max(1.2, 0.36 * scale), 12);
  }
}

function drawVehicle(context, vehicle, x, y, radius) {
  context.beginPath();
  if (!vehicle.served && !vehicle.idle) {
    for (const lean of [-radius, radius]) {
      context.moveTo(x - lean, y - radius);
      context.lineTo(x + lean, y + radius);
    }
    Object.assign(context, { strokeStyle: BAD, lineWidth: 2 }).stroke();
  } else if (vehicle.shared) {
    for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) context.lineTo(x + 1.2 * radius * dx, y + 1.2 * radius * dy);
    context.closePath();
    Object.assign(context, { fillStyle: "#fff", strokeStyle: vehicle.located ? vehicle.colour : INK, lineWidth: 1.3 }).fill();
    context.stroke();
  } else {
    context.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(context, { fillStyle: vehicle.colour }).fill();
  }
}
