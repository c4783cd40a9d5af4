// The last minute, as small charts.

import { BAD, FAINT, MUTED, extent, surface } from "./canvas.js";

const WINDOW_MS = 60_000;
const LINE_COLOURS = ["#1d65a3", "#c96a00"];

const mbps = (bps) => (bps === null ? "–" : (bps / 1e6).toFixed(2));
const column = (history, key) => history.map((entry) => entry[key]).filter((value) => value !== null);
const peak = (history, key) => Math.max(0, extent(column(history, key))[1]);
const total = (history, key) => column(history, key).reduce((sum, value) => sum + value, 0);

// `describe` gives the figure, a line under it, and whether it is bad news. `matters` may leave a tile out.
const TRENDS = [
  {
    title: "Cycle time",
    keys: ["cycle_time_ms"],
    limit: (config) => config.period_ms,
    tick: (ms) => `${Math.round(ms)} ms`,
    describe: (last, history, config) => [
      `${last.cycle_time_ms.toFixed(1)} ms`,
      `of ${config.period_ms} ms; missed cycles: ${last.cycle - history[0].cycle + 1 - history.length}`,
      last.cycle_time_ms > config.period_ms,
    ],
  },
  {
    title: "Average and worst rate",
    matters: (history, onAir) => !onAir,
    keys: ["average_rate_bps", "worst_rate_bps"],
    tick: (bps) => (bps / 1e6).toFixed(1),
    describe: (last) => [`${mbps(last.average_rate_bps)} / ${mbps(last.worst_rate_bps)}`, "Mbit/s, from the reported SINR"],
  },
  {
    title: "Gap to the bound",
    matters: (history, onAir) => !onAir && history.at(-1).gap_ratio !== null,
    keys: ["gap_ratio"],
    tick: (gap) => `${(100 * gap).toPrecision(2)}%`,
    describe: (last) => [`${(100 * last.gap_ratio).toFixed(2)}%`, "at most this far from optimal"],
  },
  {
    title: "Unserved vehicles",
    keys: ["unserved"],
    tick: Math.round,
    describe: (last, history) => [last.unserved, `at most ${peak(history, "unserved")} in the last minute`, last.unserved > 0],
  },
  {
    title: "Validation failures",
    matters: (history, onAir) => !onAir || total(history, "failures") > 0,
    keys: ["failures"],
    tick: Math.round,
    describe: (last, history) => [total(history, "failures"), "in the last minute", total(history, "failures") > 0],
  },
];

export class Trends {
  #history = [];

  constructor(container) {
    const element = (tag, className) => Object.assign(document.createElement(tag), { className });
    this.tiles = TRENDS.map((trend) => {
      const [card, title, value, detail, canvas] = [
        element("div", "card"), element("h2", ""), element("p", "value"), element("p", "detail"), element("canvas", ""),
      ];
      title.textContent = trend.title;
      canvas.setAttribute("aria-hidden", "true");
      card.append(title, value, detail, canvas);
      container.append(card);
      return { trend, card, value, detail, canvas };
    });
  }

  get lastCycle() {
    return this.#history.at(-1)?.cycle ?? 0;
  }

  forget() {
    this.#history = [];
  }

  add(state) {
    const oldest = state.cycle - WINDOW_MS / state.config.period_ms;
    const fresh = state.history.filter((entry) => entry.cycle > this.lastCycle);
    this.#history = [...this.#history, ...fresh].filter((entry) => entry.cycle > oldest);
  }

  draw(config, onAir) {
    for (const { trend, card } of this.tiles) card.hidden = !this.#history.length || trend.matters?.(this.#history, onAir) === false;
    for (const { trend, value, detail, canvas } of this.tiles.filter(({ card }) => !card.hidden)) {
      const [figure, line, bad = false] = trend.describe(this.#history.at(-1), this.#history, config);
      [value.textContent, detail.textContent] = [figure, line];
      value.classList.toggle("bad", bad);
      this.#chart(surface(canvas), trend, config);
    }
  }

  #chart({ context, width, height }, trend, config) {
    const limit = trend.limit?.(config);
    const highest = Math.max(limit ?? 0, ...trend.keys.map((key) => peak(this.#history, key)));
    const [top, bottom] = [4, height - 15];
    const toY = (value) => bottom - (value / (highest || 1)) * (bottom - top);
    const left = 45;
    const toX = (cycle) => width - ((this.lastCycle - cycle) * config.period_ms * (width - left)) / WINDOW_MS;
    Object.assign(context, { fillStyle: FAINT }).fillRect(left, top, width - left, bottom - top);
    context.fillStyle = MUTED;
    if (highest) context.fillText(trend.tick(highest), 0, top + 8);
    context.fillText("0", 0, bottom);
    context.fillText("60 s ago", left, height - 2);
    Object.assign(context, { textAlign: "right" }).fillText("now", width, height - 2);
    if (limit) Object.assign(context, { fillStyle: BAD }).fillRect(left, toY(limit), width - left, 1);
    trend.keys.forEach((key, index) => {
      context.beginPath();
      let drawing = false;
      for (const entry of this.#history) {
        if (entry[key] !== null) context[drawing ? "lineTo" : "moveTo"](toX(entry.cycle), toY(entry[key]));
        drawing = entry[key] !== null;
      }
      Object.assign(context, { strokeStyle: LINE_COLOURS[index], lineWidth: 1.4, lineJoin: "round" }).stroke();
    });
  }
}
