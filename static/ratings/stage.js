// Draws a trial's images. Panning redraws at whole pixels, so that nothing is ever resampled unasked.

import { fillParent, onRatioChange } from "./pixels.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ARROW_PIXELS = 60;

const clamp = (value, limit) => Math.max(-limit, Math.min(limit, value));

export class Stage {
  #canvases;
  #oversize;
  #onLayout;
  #images = [];
  #visible = [];
  #pan = [0, 0];
  #excess = [0, 0];
  scale = 1;

  constructor(element, oversize, onLayout) {
    this.#canvases = [...element.querySelectorAll("canvas")];
    this.#oversize = oversize;
    this.#onLayout = onLayout;
    for (const canvas of this.#canvases) this.#listen(canvas);
    new ResizeObserver(() => this.#layOut()).observe(element);
    onRatioChange(() => this.#layOut());
  }

  get panes() {
    return this.#canvases.length;
  }

  get overflows() {
    return this.#excess.some((excess) => excess > 0);
  }

  get cramped() {
    return this.overflows && this.#oversize === "refuse";
  }

  // Takes the trial's decoded images, and shows none yet.
  load(images) {
    this.#images = images;
    this.#visible = [];
    this.#pan = [0, 0];
    this.#layOut();
  }

  // The index of the image for each pane; none for plain grey.
  show(indices) {
    this.#visible = indices;
    this.#draw();
  }

  #layOut() {
    this.#canvases.forEach(fillParent);
    const largest = (side) => Math.max(1, ...this.#images.map((image) => image[side]));
    const room = (side) => Math.min(...this.#canvases.map((canvas) => canvas[side]));
    const sides = ["width", "height"];
    // Both images of a trial get one scale, or the comparison would be unfair.
    this.scale = this.#oversize === "fit" ? Math.min(1, ...sides.map((side) => room(side) / largest(side))) : 1;
    this.#excess = sides.map((side) => Math.max(0, Math.round(largest(side) * this.scale) - room(side)));
    for (const canvas of this.#canvases) {
      if (this.overflows) canvas.tabIndex = 0;
      else canvas.removeAttribute("tabindex");
    }
    this.#panBy(0, 0);
    this.#onLayout();
  }

  #panBy(...steps) {
    this.#pan = this.#pan.map((offset, axis) => clamp(offset + steps[axis], this.#excess[axis] / 2));
    this.#draw();
  }

  #draw() {
    this.#canvases.forEach((canvas, pane) => {
      const context = canvas.getContext("2d");
      context.clearRect(0, 0, canvas.width, canvas.height);
      const image = this.#images[this.#visible[pane]];
      if (!image || this.cramped) return;
      const width = Math.round(image.width * this.scale);
      const height = Math.round(image.height * this.scale);
      context.imageSmoothingEnabled = this.scale < 1;
      context.imageSmoothingQuality = "high";
      const left = Math.floor((canvas.width - width) / 2 - this.#pan[0]);
      const top = Math.floor((canvas.height - height) / 2 - this.#pan[1]);
      context.drawImage(image, left, top, width, height);
    });
  }

  #listen(canvas) {
    let last;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      last = event;
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!canvas.hasPointerCapture(event.pointerId) || event.pointerId !== last.pointerId) return;
      this.#panBy((last.clientX - event.clientX) * devicePixelRatio, (last.clientY - event.clientY) * devicePixelRatio);
      last = event;
    });
    canvas.addEventListener("wheel", (event) => this.#panBy(event.deltaX, event.deltaY), { passive: true });
    canvas.addEventListener("keydown", (event) => {
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      this.#panBy(...ARROWS[event.key].map((direction) => direction * ARROW_PIXELS));
    });
  }
}
