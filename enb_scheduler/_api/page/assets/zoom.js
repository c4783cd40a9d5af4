// Zooming and panning a canvas: by wheel, drag, two fingers or the + and - keys.

const MAX_ZOOM = 200;
const DRAG_PIXELS = 4;

export class Zoom {
  factor = 1;
  #shift = [0, 0];
  #pointers = new Map();
  #travelled = 0;

  constructor(canvas, redraw) {
    Object.assign(this, { canvas, redraw });
    canvas.addEventListener("wheel", (event) => {
      if (this.factor === 1 && event.deltaY > 0) return; // Nothing to zoom out of, so let the page scroll.
      event.preventDefault();
      this.by(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), [event.offsetX, event.offsetY]);
    }, { passive: false });
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      this.#travelled = 0;
    });
    canvas.addEventListener("pointermove", (event) => this.#follow(event));
    for (const end of ["pointerup", "pointercancel"]) canvas.addEventListener(end, (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("keydown", (event) => {
      if ("+=-".includes(event.key) && !event.ctrlKey && !event.metaKey) this.by(event.key === "-" ? 0.5 : 2);
    });
  }

  /** The end of a drag is not a click. */
  get dragged() {
    return this.#travelled > DRAG_PIXELS;
  }

  apply(point) {
    return point.map((value, axis) => value * this.factor + this.#shift[axis]);
  }

  by(ratio, centre = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2], move = [0, 0]) {
    const factor = Math.min(Math.max(this.factor * ratio, 1), MAX_ZOOM);
    this.#shift = [this.canvas.clientWidth, this.canvas.clientHeight].map((size, axis) => {
      const wanted = centre[axis] - ((centre[axis] - this.#shift[axis]) * factor) / this.factor + move[axis];
      return Math.min(Math.max(wanted, size * (1 - factor)), 0);
    });
    this.factor = factor;
    this.canvas.style.touchAction = factor > 1 ? "none" : "";
    this.redraw();
  }

  #follow({ pointerId, offsetX, offsetY }) {
    const [from, to] = [this.#pointers.get(pointerId), [offsetX, offsetY]];
    if (!from) return;
    this.#pointers.set(pointerId, to);
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    this.#travelled += apart(from, to);
    const other = [...this.#pointers].find(([id]) => id !== pointerId)?.[1];
    if (other) this.by(apart(to, other) / (apart(from, other) || 1), other);
    else this.by(1, to, [to[0] - from[0], to[1] - from[1]]);
  }
}
