// The chosen vehicle in words. Ids and cluster names only ever go through textContent and value.

import { call } from "./service.js";

const MAX_NAMES = 300;
const byId = (id) => document.getElementById(id);
export const naturally = new Intl.Collator("en", { numeric: true }).compare;

let listedIds = "";
let explained = { id: null, cycle: null, underWay: false };

function names(list) {
  const sorted = list.toSorted(naturally);
  const more = sorted.length > MAX_NAMES ? `, and ${sorted.length - MAX_NAMES} more` : "";
  return sorted.slice(0, MAX_NAMES).join(", ") + more || "none";
}

export function grantText(vehicle) {
  if (!vehicle.served) return vehicle.idle ? "Idle: nothing to send" : "Unserved in this cycle";
  const { subframe, subchannel, width } = vehicle;
  const where = width > 1 ? `subchannels ${subchannel} to ${subchannel + width - 1}` : `subchannel ${subchannel}`;
  const sized = vehicle.sci ? `; MCS ${vehicle.mcs}, ${vehicle.tbsBits} bits, SCI ${vehicle.sci}` : "";
  const again = vehicle.copy ? `; second copy in subframe ${vehicle.copy.subframe}, from subchannel ${vehicle.copy.subchannel}` : "";
  return `Subframe ${subframe}, ${where}, ${(vehicle.rateBps / 1e6).toFixed(2)}\u00a0Mbit/s${sized}${again}`;
}

function whyText({ grant, detail, blocked_by: blockers, open_subframes: open, waited_cycles: waited }) {
  const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
  const blocked = blockers.length ? ` It is blocked by ${count(blockers.length, "vehicle")}, and has ${count(open, "subframe")} open.` : "";
  return `In cycle ${grant.cycle}, ${detail}.${blocked}${waited ? ` It has waited ${count(waited, "cycle")}.` : ""}`;
}

/** One request at a time, and none while the same cycle stays in view. */
async function explain(id, cycle) {
  if (explained.id === id && (explained.cycle === cycle || explained.underWay)) return;
  if (explained.id !== id) byId("why").textContent = "…";
  const asked = explained = { id, cycle, underWay: true };
  const text = await call("GET", `v1/vehicles/${encodeURIComponent(id)}/explanation`).then(whyText, (error) => error.message);
  asked.underWay = false;
  if (asked === explained) byId("why").textContent = text;
}

export function showVehicle(cell, chosenId, focus) {
  const ids = cell.vehicles.map((vehicle) => vehicle.id);
  if (listedIds !== ids.join()) {
    listedIds = ids.join();
    byId("ids").replaceChildren(...ids.map((id) => new Option("", id)));
  }
  byId("vehicle").hidden = !focus;
  byId("vehicle-hint").textContent = focus ? ""
    : chosenId ? "No vehicle in the cell has that id."
      : "Click a vehicle or a grant, or use the arrow keys on either view, to see its grant and who it conflicts with.";
  if (!focus) return;
  const { vehicle, rivals, mates } = focus;
  const reusers = [...new Set(vehicle.resources?.flatMap((each) => cell.holders.get(each)))].filter((other) => other !== vehicle);
  byId("grant").textContent = grantText(vehicle);
  explain(vehicle.id, cell.cycle);
  byId("clusters").textContent = names(vehicle.clusters.map((cluster) => cluster.name));
  byId("mates").textContent = names(mates.map((other) => other.id));
  byId("reusers").textContent = names(reusers.map((other) => other.id));
  byId("rivals-title").textContent = `Conflicts with ${rivals.size}, shown bright`;
  byId("rivals").textContent = names([...rivals].map((other) => other.id));
}
