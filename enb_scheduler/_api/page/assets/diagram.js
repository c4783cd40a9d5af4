// Lays out clusters that have no positions. Vehicles with the same clusters form a disc, in units of one vehicle's room.

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const MAX_DISCS_TO_SPREAD = 200;

export function layOutClusters(cell) {
  const discs = new Map();
  for (const vehicle of cell.vehicles) {
    const key = vehicle.clusters.map((cluster) => cluster.index).join();
    if (!discs.has(key)) discs.set(key, { clusters: vehicle.clusters, members: [] });
    discs.get(key).members.push(vehicle);
  }
  const all = [...discs.values()];
  const ringRadius = 0.9 * Math.sqrt(cell.vehicles.length) + 1.2;
  for (const [index, disc] of all.entries()) {
    const angles = disc.clusters.map((cluster) => Math.PI * (1 + (2 * cluster.index) / cell.clusters.length));
    const mean = (along) => angles.reduce((sum, angle) => sum + along(angle), 0) / (angles.length || 1);
    // The nudge lets discs that start on the same spot push each other away.
    disc.x = 1.5 * ringRadius * mean(Math.cos) + 0.01 * Math.cos(index);
    disc.y = 0.7 * ringRadius * mean(Math.sin) + 0.01 * Math.sin(index);
    disc.radius = 0.58 * Math.sqrt(disc.members.length) + 0.7;
  }
  if (all.length <= MAX_DISCS_TO_SPREAD) spread(all);

  const places = new Map();
  for (const disc of all) {
    disc.members.forEach((vehicle, n) => {
      const distance = 0.58 * Math.sqrt(n + 0.5);
      places.set(vehicle, [disc.x + distance * Math.cos(n * GOLDEN_ANGLE), disc.y + distance * Math.sin(n * GOLDEN_ANGLE)]);
    });
  }
  return { discs: all, places };
}

function spread(discs) {
  for (let round = 0; round < 25; round++) {
    for (const [index, a] of discs.entries()) {
      for (const b of discs.slice(index + 1)) {
        const [dx, dy] = [b.x - a.x, b.y - a.y];
        const distance = Math.hypot(dx, dy);
        const push = Math.max(0, a.radius + b.radius + 0.6 - distance) / (2 * distance);
        [a.x, a.y, b.x, b.y] = [a.x - dx * push, a.y - dy * push, b.x + dx * push, b.y + dy * push];
      }
    }
  }
}

/** Adds to the path one cluster's outline: its discs, each joined to the first. */
export function traceCluster(context, discs, toScreen, scale) {
  const [first] = discs;
  for (const disc of discs) {
    const heading = Math.atan2(disc.y - first.y, disc.x - first.x);
    const [x, y] = toScreen(disc.x, disc.y);
    context.moveTo(x + disc.radius * scale * Math.sin(heading), y - disc.radius * scale * Math.cos(heading));
    context.arc(x, y, disc.radius * scale, heading - Math.PI / 2, heading + Math.PI / 2);
    context.arc(...toScreen(first.x, first.y), first.radius * scale, heading + Math.PI / 2, heading + 1.5 * Math.PI);
    context.closePath();
  }
}
