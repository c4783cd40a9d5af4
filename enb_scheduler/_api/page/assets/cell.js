// One cycle's state, arranged for drawing.

import { areaOf } from "./border.js";

const COLOURS = ["#2b7bba", "#e8871a", "#2f9e6b", "#9467bd", "#d6588f", "#17a9bd", "#a08a1e", "#8c564b"];
const NO_CLUSTER = "#8894a2";

function colourOf(name, index) {
  // Zones come and go, so their colour follows their place, not their number.
  const zone = /^zone\((-?\d+),(-?\d+)\)$/.exec(name);
  return COLOURS.at((zone ? Number(zone[1]) + 3 * Number(zone[2]) : index) % COLOURS.length);
}

export function readCell(state) {
  const vehicles = state.ids.map((id, row) => ({
    id,
    x: state.x_m[row],
    y: state.y_m[row],
    located: state.x_m[row] !== null,
    served: state.subframe[row] >= 0,
    subframe: state.subframe[row],
    subchannel: state.subchannel[row],
    width: state.subchannel_count[row],
    idle: state.idle[row],
    tbsBits: state.tbs_bits[row],
    sci: state.sci[row],
    mcs: state.mcs[row],
    copy: state.retransmission_subframe[row] < 0 ? null
      : { subframe: state.retransmission_subframe[row], subchannel: state.retransmission_subchannel[row] },
    rateBps: state.rate_bps[row],
    clusters: [],
  }));
  const clusters = state.clusters.map(([name, rows], index) => (
    { name, index, colour: colourOf(name, index), members: rows.map((row) => vehicles[row]) }
  ));
  for (const cluster of clusters) cluster.members.forEach((vehicle) => vehicle.clusters.push(cluster));

  const holders = new Map();
  for (const vehicle of vehicles) {
    vehicle.colour = vehicle.clusters[0]?.colour ?? NO_CLUSTER;
    vehicle.shared = vehicle.clusters.length > 1;
    if (!vehicle.served) continue;
    vehicle.resource = vehicle.subframe * state.config.subchannels + vehicle.subchannel;
    vehicle.sends = vehicle.copy ? [vehicle, vehicle.copy] : [vehicle];
    vehicle.resources = vehicle.sends.flatMap(({ subframe, subchannel }) => (
      Array.from({ length: vehicle.width }, (_, offset) => subframe * state.config.subchannels + subchannel + offset)
    ));
    for (const resource of vehicle.resources) {
      if (!holders.has(resource)) holders.set(resource, []);
      holders.get(resource).push(vehicle);
    }
  }
  const users = Map.groupBy(vehicles.filter((vehicle) => vehicle.served), (vehicle) => vehicle.subframe);
  const sharedSubframes = new Set();
  for (const [subframe, together] of state.config.share_subframes ? users : []) {
    if (together.some((a) => together.some((b) => inConflict(a, b, state.config)))) sharedSubframes.add(subframe);
  }
  const { config, cycle, reception } = state;
  return { config, cycle, reception, vehicles, clusters, holders, sharedSubframes, area: areaOf(config) };
}

function inConflict(a, b, config) {
  const inRange = a.located && b.located && Math.hypot(a.x - b.x, a.y - b.y) <= config.cluster_range_m;
  return a !== b && (inRange || a.clusters.some((cluster) => b.clusters.includes(cluster)));
}

/** The chosen vehicle, those it conflicts with, and those in its subframe; null if it is not in the cell. */
export function focusOn(cell, id) {
  const vehicle = cell.vehicles.find((each) => each.id === id);
  if (!vehicle) return null;
  const rivals = new Set(cell.vehicles.filter((other) => inConflict(vehicle, other, cell.config)));
  const own = new Set(vehicle.sends?.map((each) => each.subframe));
  const mates = cell.vehicles.filter((other) => other !== vehicle && other.sends?.some((each) => own.has(each.subframe)));
  return { vehicle, rivals, mates };
}

export function standsOut(vehicle, focus) {
  return !focus || vehicle === focus.vehicle || focus.rivals.has(vehicle) || focus.mates.includes(vehicle);
}
