// What the drawings share.

export const INK = "#1c2530";
export const MUTED = "#596675";
export const FAINT = "#edf0f4";
export const BAD = "#b3261e";
export const MATE = "#c2410c";
export const DIMMED = 0.2;

/** A cleared context that counts in CSS pixels, however dense the screen. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  return { context, width, height };
}

export function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}
