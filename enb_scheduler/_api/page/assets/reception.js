// What is lost on the air: by cause over the last minute, and against distance since the start.

import { FAINT, INK, MUTED, surface } from "./canvas.js";

const WINDOW_S = 60;
const RECENT_S = 5; // As on the terminal's status line.
const [LEFT, TOP, AXIS] = [42, 6, 16];

export const CAUSES = {
  received: { label: "received", colour: "#3c9d5d" },
  wall: { label: "wall", colour: "#7a4f2a", means: "too weak, with a building or a corner in the way" },
  noise: { label: "noise", colour: "#7d8ba1", means: "too weak, in plain sight" },
  co_channel: { label: "co-channel", colour: "#d62f2f", means: "another sender was on the same resource" },
  in_band_emission: { label: "in-band emission", colour: "#f0961e", means: "a sender on another subchannel leaked into it" },
  half_duplex: { label: "half duplex", colour: "#8e55c9", means: "the receiver was sending" },
  unserved: { label: "unserved", colour: "#1c2530", means: "not sent, for want of a grant" },
  paced: { label: "withheld by pacing", colour: "#17a9bd", means: "not sent, since it was not its turn" },
  grant_moved: { label: "grant moved", colour: "#e377c2", means: "not sent, since its grant moved past it" },
  signalling: { label: "report or grant lost", colour: "#b0a81e", means: "not sent, since no fitting grant arrived" },
};

const byId = (id) => document.getElementById(id);
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);
const added = (rows) => rows.reduce((total, row) => row.map((count, at) => count + (total[at] ?? 0)), []);
const percent = (share) => `${(100 * share).toFixed(share > 0 && share < 0.001 ? 2 : 1)}%`;
const lost = (links) => (sum(links) ? percent(1 - links[0] / sum(links)) : "–");

/** A coloured square and its words. */
export function keyOf(cause, text) {
  const [key, mark] = [document.createElement("span"), document.createElement("i")];
  mark.className = "mark";
  mark.style.background = CAUSES[cause].colour;
  key.title = CAUSES[cause].means ?? "";
  key.append(mark, text);
  return key;
}

export class Reception {
  #history = []; // A cycle, and its links by cause. The first cause is "received".

  forget() {
    this.#history = [];
  }

  add({ reception, cycle, config }) {
    const last = this.#history.at(-1)?.[0] ?? 0;
    const fresh = reception?.history.filter(([its]) => its > last) ?? [];
    this.#history = [...this.#history, ...fresh].filter(([its]) => (cycle - its) * config.period_ms < 1000 * WINDOW_S);
  }

  draw({ reception, cycle, config, area }) {
    byId("reception").hidden = !reception;
    if (!reception) return;
    const { causes, total, by_distance: bins, bin_m: binM } = reception;
    const bySecond = Map.groupBy(this.#history, ([its]) => Math.floor((its * config.period_ms) / 1000));
    const recent = added(this.#history.filter(([its]) => (cycle - its) * config.period_ms < 1000 * RECENT_S).map(([, links]) => links));
    const seen = Object.keys(CAUSES).filter((cause) => bins.some((links) => links[causes.indexOf(cause)]));
    const losses = seen.filter((cause) => cause !== "received");
    byId("loss-title").textContent = `Packets lost within ${config.awareness_range_m} m${area ? ", in all cells" : ""}`;
    byId("loss").textContent = lost(recent);
    byId("loss-detail").textContent = sum(total) ? `in the last ${RECENT_S} s; ${lost(total)} since the start`
      : "Nothing is measured yet: the run is warming up, or no sender has anyone in range.";
    byId("causes").replaceChildren(...losses.filter((cause) => total[causes.indexOf(cause)]).map((cause) => (
      keyOf(cause, `${CAUSES[cause].label} ${percent((recent[causes.indexOf(cause)] ?? 0) / (sum(recent) || 1))}`)
    )));
    byId("distance-causes").replaceChildren(...seen.map((cause) => keyOf(cause, CAUSES[cause].label)));

    const shares = (links, shown) => shown.map((cause) => [cause, links[causes.indexOf(cause)] / (sum(links) || 1)]);
    const now = Math.floor((cycle * config.period_ms) / 1000);
    const seconds = Array.from({ length: WINDOW_S }, (_, at) => bySecond.get(now + 1 - WINDOW_S + at))
      .map((entries) => (entries ? shares(added(entries.map(([, links]) => links)), losses) : []));
    const highest = Math.max(0.001, ...seconds.map((bar) => sum(bar.map(([, share]) => share))));
    stack(byId("loss-chart"), seconds, highest, [[0, `${WINDOW_S} s ago`], [1, "now"]]);
    const reachM = bins.length * binM;
    const ticks = [0, 0.25, 0.5, 0.75, 1].map((along) => [along, `${Math.round(along * reachM)} m`]);
    stack(byId("distance-chart"), bins.map((links) => shares(links, seen)), 1, ticks, config.awareness_range_m / reachM);
  }
}

/** Each bar is a list of causes with their shares. `ticks` and `marked` are placed from 0 to 1. */
function stack(canvas, bars, highest, ticks, marked) {
  const { context, width, height } = surface(canvas);
  const [across, bottom] = [width - LEFT, height - AXIS];
  Object.assign(context, { fillStyle: FAINT }).fillRect(LEFT, TOP, across, bottom - TOP);
  const barWidth = across / bars.length;
  bars.forEach((bar, at) => {
    let y = bottom;
    for (const [cause, share] of bar) {
      const tall = (share / highest) * (bottom - TOP);
      y -= tall;
      Object.assign(context, { fillStyle: CAUSES[cause].colour }).fillRect(LEFT + at * barWidth, y, barWidth - (barWidth > 4), tall);
    }
  });
  if (marked) Object.assign(context, { fillStyle: INK }).fillRect(LEFT + marked * across - 1.5, 0, 2, bottom + 3);
  context.fillStyle = MUTED;
  context.fillText(highest === 1 ? "100%" : percent(highest), 0, TOP + 8);
  context.fillText("0", 0, bottom);
  for (const [along, text] of ticks) {
    Object.assign(context, { textAlign: { 0: "left", 1: "right" }[along] ?? "center" }).fillText(text, LEFT + along * across, height - 2);
  }
}
