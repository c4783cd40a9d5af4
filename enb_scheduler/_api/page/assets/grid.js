// The pool: subframes across, subchannels down, folded into bands where the screen is narrow.

import { DIMMED, FAINT, INK, MATE, MUTED, surface } from "./canvas.js";
import { standsOut } from "./cell.js";

const LEFT = 18;
const AXIS = 24;
const MIN_CELL_WIDTH = 9;
const MAX_CELL_WIDTH = 60;
const CELL_HEIGHT = 17;
const MAX_STRIPES = 4;
const SHARED = "#66727f";

export class ResourceGrid {
  #cell = null;
  #layout = null;

  constructor(canvas) {
    this.canvas = canvas;
  }

  draw(cell, focus) {
    const { subframes, subchannels } = cell.config;
    const room = Math.max(this.canvas.clientWidth - LEFT - 2, MIN_CELL_WIDTH);
    const bands = Math.ceil((subframes * MIN_CELL_WIDTH) / room);
    const perBand = Math.ceil(subframes / bands);
    const cellWidth = Math.min(room / perBand, MAX_CELL_WIDTH);
    const bandHeight = subchannels * CELL_HEIGHT + AXIS;
    [this.#cell, this.#layout] = [cell, { perBand, cellWidth, bandHeight }];
    this.canvas.style.height = `${bands * bandHeight + 2}px`;
    const { context } = surface(this.canvas);

    for (let subframe = 0; subframe < subframes; subframe++) {
      for (let subchannel = 0; subchannel < subchannels; subchannel++) {
        const [x, y] = this.#corner(subframe, subchannel);
        context.fillStyle = MUTED;
        if (subframe % perBand === 0) context.fillText(subchannel, 0, y + 12);
        if (subchannel === 0 && (cellWidth > 24 || subframe % 10 === 0)) context.fillText(subframe, x, y - 9);
        if (subchannel === 0 && cell.sharedSubframes.has(subframe)) {
          Object.assign(context, { fillStyle: MATE }).fillRect(x, y - 6, cellWidth - 1, 4);
        }
        context.fillStyle = FAINT;
        context.fillRect(x, y, cellWidth - 1, CELL_HEIGHT - 1);
        const holders = cell.holders.get(subframe * subchannels + subchannel) ?? [];
        // A wide grant is one bar, with no gap between its subchannels.
        const joined = holders.length === 1 && subchannel + 1 < subchannels
          && holders[0].resources.includes(subframe * subchannels + subchannel + 1);
        drawHolders(context, holders, focus, subframe, x, y, cellWidth - 1, CELL_HEIGHT - (joined ? 0 : 1));
      }
    }
    for (const { subframe, subchannel } of focus?.vehicle.sends ?? []) {
      const [x, y] = this.#corner(subframe, subchannel);
      Object.assign(context, { strokeStyle: MATE, lineWidth: 1.5 })
        .strokeRect(x - 1, y - subchannel * CELL_HEIGHT - 1, cellWidth + 1, subchannels * CELL_HEIGHT + 1);
      Object.assign(context, { strokeStyle: INK, lineWidth: 2.5 }).strokeRect(x - 2, y - 2, cellWidth + 3, focus.vehicle.width * CELL_HEIGHT + 3);
    }
  }

  vehiclesAt(x, y) {
    const { perBand, cellWidth, bandHeight } = this.#layout;
    const [column, subchannel] = [Math.floor((x - LEFT) / cellWidth), Math.floor(((y % bandHeight) - AXIS) / CELL_HEIGHT)];
    if (column < 0 || column >= perBand || subchannel < 0) return [];
    const subframe = Math.floor(y / bandHeight) * perBand + column;
    return this.#cell.holders.get(subframe * this.#cell.config.subchannels + subchannel) ?? [];
  }

  #corner(subframe, subchannel) {
    const { perBand, cellWidth, bandHeight } = this.#layout;
    return [LEFT + (subframe % perBand) * cellWidth, Math.floor(subframe / perBand) * bandHeight + AXIS + subchannel * CELL_HEIGHT];
  }
}

function drawHolders(context, holders, focus, subframe, x, y, width, height) {
  const shown = holders.toSorted((a, b) => standsOut(b, focus) - standsOut(a, focus)).slice(0, MAX_STRIPES);
  const stripe = height / shown.length;
  shown.forEach((vehicle, index) => {
    context.globalAlpha = standsOut(vehicle, focus) ? 1 : DIMMED;
    context.fillStyle = vehicle.shared && !vehicle.located ? SHARED : vehicle.colour;
    context.fillRect(x, y + index * stripe, width, stripe);
    if (vehicle.copy?.subframe === subframe) {
      Object.assign(context, { fillStyle: "#fff" }).fillRect(x + width / 2 - 1.5, y + (index + 0.5) * stripe - 1.5, 3, 3);
    }
  });
  if (holders.length > 1) {
    context.globalAlpha = standsOut(shown[0], focus) ? 1 : DIMMED;
    Object.assign(context, { strokeStyle: INK, lineWidth: 1.2 }).strokeRect(x + 0.6, y + 0.6, width - 1.2, CELL_HEIGHT - 2.2);
  }
  context.globalAlpha = 1;
}
