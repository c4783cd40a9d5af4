// The chosen vehicle in words. Ids and cluster names only ever go through textContent and value.

import { CAUSES, keyOf } from "./reception.js";

const MAX_NAMES = 300;
const byId = (id) => document.getElementById(id);
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const naturally = new Intl.Collator("en", { numeric: true }).compare;

let listedIds = "";

function names(list) {
  const sorted = list.toSorted(naturally);
  const more = sorted.length > MAX_NAMES ? `, and ${sorted.length - MAX_NAMES} more` : "";
  return sorted.slice(0, MAX_NAMES).join(", ") + more || "none";
}

export function grantText(vehicle, onAir) {
  if (!vehicle.served) return vehicle.idle ? "Idle: nothing to send" : "Unserved in this cycle";
  const { subframe, subchannel, width } = vehicle;
  const where = width > 1 ? `subchannels ${subchannel} to ${subchannel + width - 1}` : `subchannel ${subchannel}`;
  const sized = vehicle.sci ? `; MCS ${vehicle.mcs}, ${vehicle.tbsBits} bits, SCI ${vehicle.sci}` : "";
  const again = vehicle.copy ? `; second copy in subframe ${vehicle.copy.subframe}, from subchannel ${vehicle.copy.subchannel}` : "";
  const rate = onAir ? "" : `, ${(vehicle.rateBps / 1e6).toFixed(2)}\u00a0Mbit/s`;
  return `Subframe ${subframe}, ${where}${rate}${sized}${again}`;
}

function whyText(vehicle, cycle, { detail, blockers, open_subframes: open, waited_cycles: waited }) {
  const blocked = blockers && !vehicle.served && !vehicle.idle
    ? ` It is blocked by ${count(blockers, "vehicle")}, and has ${count(open, "subframe")} open.` : "";
  return `In cycle ${cycle}, ${detail}.${blocked}${waited ? ` It has waited ${count(waited, "cycle")}.` : ""}`;
}

/** By id, what became of a packet at each vehicle in range. */
export function fatesOf(cell, packet) {
  return new Map(packet.receivers.map((id, at) => [id, cell.reception.causes[packet.causes[at]]]));
}

function showPacket(cell, about) {
  const packet = about?.packet;
  const byCause = Map.groupBy(packet ? fatesOf(cell, packet) : [], ([, cause]) => cause);
  const [received, ...losses] = Object.keys(CAUSES);
  const beyond = packet?.heard_beyond ? `, and ${packet.heard_beyond} beyond` : "";
  byId("packet-title").textContent = `Its packet in cycle ${packet?.cycle ?? cell.cycle}`;
  byId("heard").textContent = !about ? "…" : !packet ? "It had none on the air"
    : `Heard by ${byCause.get(received)?.length ?? 0} of ${packet.receivers.length} in range${beyond}`;
  byId("fates").replaceChildren(...[...losses, received].filter((cause) => byCause.has(cause)).flatMap((cause) => {
    const [{ label, means }, ids] = [CAUSES[cause], byCause.get(cause).map(([id]) => id)];
    return [keyOf(cause, `${ids.length} ${means ? `missed it: ${label} (${means})` : label}`), names(ids)];
  }));
}

/** `about` is the service's account of the chosen one, once it has come. */
export function showVehicle(cell, chosenId, focus, about) {
  const ids = cell.vehicles.map((vehicle) => vehicle.id);
  if (listedIds !== ids.join()) {
    listedIds = ids.join();
    byId("ids").replaceChildren(...ids.map((id) => new Option("", id)));
  }
  byId("vehicle").hidden = !focus;
  byId("vehicle-hint").textContent = focus ? ""
    : chosenId ? "No vehicle in the cell has that id."
      : `Click a vehicle or a grant, or use the arrow keys on either view, to see ${
        cell.reception ? "who heard it, who did not, and why" : "its grant and who it conflicts with"}.`;
  if (!focus) return;
  const { vehicle, rivals, mates } = focus;
  const reusers = [...new Set(vehicle.resources?.flatMap((each) => cell.holders.get(each)))].filter((other) => other !== vehicle);
  byId("grant").textContent = grantText(vehicle, cell.reception);
  byId("why").textContent = about ? whyText(vehicle, cell.cycle, about) : "…";
  byId("packet").hidden = !cell.reception;
  if (cell.reception) showPacket(cell, about);
  byId("clusters").textContent = names(vehicle.clusters.map((cluster) => cluster.name));
  byId("mates").textContent = names(mates.map((other) => other.id));
  byId("reusers").textContent = names(reusers.map((other) => other.id));
  byId("rivals-title").textContent = `Conflicts with ${rivals.size}`;
  byId("rivals").textContent = names([...rivals].map((other) => other.id));
}
