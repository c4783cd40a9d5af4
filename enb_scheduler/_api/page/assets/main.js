// Polls the eNodeB, and wires the controls to the views.

import { showNeighbours } from "./border.js";
import { focusOn, readCell } from "./cell.js";
import { ResourceGrid } from "./grid.js";
import { VehicleMap } from "./map.js";
import { Reception } from "./reception.js";
import { Refusal, call, useToken } from "./service.js";
import { Trends } from "./trends.js";
import { count, fatesOf, grantText, naturally, showVehicle } from "./vehicle_panel.js";

const POLL_MS = 250;
const ARROW_STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };

const byId = (id) => document.getElementById(id);
const [map, grid, trends] = [new VehicleMap(byId("map"), render), new ResourceGrid(byId("grid")), new Trends(byId("trends"))];
const reception = new Reception();

let cell = null;
let runId = null;
let buildingsRunId = "";
let chosenId = "";
let about = null; // The service's account of a vehicle, for the cycle in view.
let paused = false;
let pollNow = () => {};
let prefersMap = true;
let commandsUnderWay = 0;
let awaitingToken = null; // The command to try again once a token has been given.

function render() {
  if (!cell) return;
  const { config, vehicles } = cell;
  showNeighbours(byId("site"), cell.area);
  byId("empty").hidden = vehicles.length > 0;
  byId("cell").hidden = vehicles.length === 0;
  byId("empty-command").textContent = `enb-scheduler emulate --scenario freeway --url ${new URL(".", location).href.slice(0, -1)}`;
  byId("empty-manual").hidden = config.clock !== "manual";
  if (!vehicles.length) return;

  const located = vehicles.filter((vehicle) => vehicle.located).length;
  const mixed = located > 0 && located < vehicles.length;
  const asMap = mixed ? prefersMap : located > 0;
  const reused = [...cell.holders.values()].filter((holders) => holders.length > 1).length;
  const offMap = mixed && asMap ? `; ${vehicles.length - located} without a position` : "";
  byId("switch-view").hidden = !mixed;
  byId("shared-grant").hidden = located === vehicles.length;
  byId("building").hidden = !(asMap && map.hasBuildings);
  byId("map-title").textContent = asMap ? "Map" : "Clusters";
  byId("summary").textContent = `${count(vehicles.length, "vehicle")} in ${count(cell.clusters.length, "cluster")}${offMap}`;
  byId("grid-summary").textContent = `cycle ${cell.cycle}: ${cell.holders.size} of `
    + `${config.subframes} × ${config.subchannels} resources in use, ${reused} of them reused`
    + (config.share_subframes ? `; ${count(cell.sharedSubframes.size, "subframe")} shared` : "");
  byId("second-copy").hidden = !config.retransmit;
  byId("shared-subframe").hidden = !config.share_subframes;
  byId("rule").textContent = config.share_subframes ? "may share a subframe, but never twice running" : "never get the same subframe";
  const focus = focusOn(cell, chosenId);
  const aboutChosen = about?.id === chosenId ? about : null;
  const fates = asMap && aboutChosen?.packet ? fatesOf(cell, aboutChosen.packet) : null;
  byId("rays").hidden = !(asMap && cell.reception);
  showVehicle(cell, chosenId, focus, aboutChosen);
  reception.draw(cell);
  map.draw(cell, focus, asMap, fates);
  grid.draw(cell, focus);
  trends.draw(config, Boolean(cell.reception));
}

function showControls(config) {
  const select = byId("algorithm");
  if ([...select.options].map((option) => option.value).join() !== config.algorithms.join()) {
    select.replaceChildren(...config.algorithms.map((name) => new Option(name)));
  }
  // Setting it needlessly would undo the highlight in an open list.
  if (!commandsUnderWay && select.value !== config.algorithm) select.value = config.algorithm;
  select.disabled = false;
  byId("step").hidden = config.clock !== "manual";
}

function askForToken(refusal) {
  byId("token-reason").textContent = refusal.message.includes("operator") ? "This needs the operator's token:" : "This eNodeB needs a token:";
  if (byId("token-form").hidden) {
    byId("token-form").hidden = false;
    byId("token").focus();
  }
}

async function refresh() {
  // The service holds a paused page's cycle, so that a vehicle chosen later is explained in that one too.
  const holding = paused && cell !== null;
  const vehicle = holding && about?.id === chosenId && about.held ? "" : chosenId;
  const query = new URLSearchParams({ since: trends.lastCycle, known_run_id: buildingsRunId, vehicle, ...(holding && { hold: cell.cycle }) });
  let state;
  try {
    state = await call("GET", `live/state?${query}`);
  } catch (error) {
    if (error.needsToken) askForToken(error);
    byId("lost").hidden = Boolean(error.needsToken);
    byId("cell").classList.add("stale");
    return;
  }
  byId("lost").hidden = true;
  byId("cell").classList.remove("stale");
  showControls(state.config);
  if (state.buildings_m) {
    buildingsRunId = state.run_id;
    map.setBuildings(state.buildings_m);
  }
  const sameCycle = state.run_id === runId && state.cycle === cell.cycle && !state.reception === !cell.reception;
  if (sameCycle && (!state.chosen || (state.chosen.id === about?.id && about.held === holding))) return;
  if (state.run_id !== runId && trends.lastCycle) {
    trends.forget(); // After a restart, this history was cut by the old count; the next poll fetches it whole.
    reception.forget();
    return;
  }
  // Few vehicles send in every cycle, so a running page keeps the last packet that it saw.
  const earlier = !holding && state.run_id === runId && state.reception && about?.id === state.chosen?.id ? about?.packet : null;
  about = state.chosen && { ...state.chosen, packet: state.chosen.packet ?? earlier, held: holding };
  trends.add(state);
  reception.add(state);
  [runId, cell] = [state.run_id, readCell(state)];
  render();
}

async function command(...request) {
  byId("refusal").hidden = true;
  commandsUnderWay++;
  try {
    await call(...request);
  } catch (error) {
    if (error.needsToken) {
      awaitingToken = request;
      askForToken(error);
    } else if (error instanceof Refusal) {
      Object.assign(byId("refusal"), { textContent: error.message, hidden: false });
    }
  }
  commandsUnderWay--;
}

function choose(vehicle) {
  chosenId = byId("find").value = vehicle?.id ?? "";
  byId("announce").textContent = vehicle ? `${vehicle.id}. ${grantText(vehicle, cell.reception)}` : "";
  render();
  pollNow();
}

function neighbourOfChosen(vehicles, step) {
  const index = vehicles.findIndex((vehicle) => vehicle.id === chosenId);
  return vehicles.at(index < 0 ? Math.min(step, 0) : (index + step) % vehicles.length);
}

const ORDERS = new Map([
  [map, (a, b) => naturally(a.id, b.id)],
  [grid, (a, b) => (a.resource ?? -1) - (b.resource ?? -1)],
]);
for (const [view, order] of ORDERS) {
  const under = (event) => view.vehiclesAt(event.offsetX, event.offsetY);
  view.canvas.onclick = (event) => view.zoom?.dragged || choose(neighbourOfChosen(under(event), 1));
  view.canvas.onpointermove = (event) => { view.canvas.title = under(event).map((vehicle) => vehicle.id).join(", "); };
  view.canvas.onkeydown = (event) => {
    if (event.key === "Escape") choose(null);
    if (event.key in ARROW_STEPS) {
      event.preventDefault();
      choose(neighbourOfChosen(cell.vehicles.toSorted(order), ARROW_STEPS[event.key]));
    }
  };
}
for (const [id, ratio] of [["zoom-in", 2], ["zoom-out", 0.5], ["zoom-fit", 0]]) byId(id).onclick = () => map.zoom.by(ratio);
byId("find").oninput = (event) => {
  chosenId = event.target.value;
  render();
};
byId("algorithm").onchange = (event) => command("PATCH", "v1/config", { algorithm: event.target.value });
byId("step").onclick = () => command("POST", "v1/cycles");
byId("pause").onclick = (event) => {
  paused = !paused;
  event.target.setAttribute("aria-pressed", paused);
  pollNow();
};
byId("switch-view").onclick = () => {
  prefersMap = !prefersMap;
  render();
};
byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  useToken(byId("token").value);
  event.target.reset();
  event.target.hidden = true;
  if (awaitingToken) command(...awaitingToken);
  awaitingToken = null;
};
addEventListener("resize", render);

for (;;) {
  if (!document.hidden) await refresh().catch(reportError);
  await new Promise((resolve) => setTimeout(pollNow = resolve, POLL_MS));
}
