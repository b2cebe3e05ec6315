// Scales, axes and marks on a canvas.

// Blue and orange stay apart under every kind of colour blindness.
const COLOURS = {
  ink: "#1b2430",
  muted: "#5a6675",
  line: "#dde2e8",
  unreachable: "#dcdcdc",
  blue: "#1f6fb2",
  orange: "#d9541e",
  star: "#e8301f",
};

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function extent(...arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of arrays) {
    for (const value of values) {
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return [low, high];
}

/** Maps values from `low` to `high` onto fractions from 0 to 1. */
class Scale {
  constructor({ low, high, log = false, whole = false, labels = null }) {
    Object.assign(this, { low, high, log, whole, labels });
  }

  fraction(value) {
    const { low, high } = this;
    return this.log ? Math.log(Math.max(value, 0) / low) / Math.log(high / low) : (value - low) / (high - low);
  }

  value(fraction) {
    const { low, high } = this;
    return this.log ? low * (high / low) ** fraction : low + (high - low) * fraction;
  }

  /** About `count` round values, each with its text. */
  ticks(count) {
    if (this.labels) return this.labels.map((text, value) => ({ value, text }));
    const decades = this.log ? Math.log10(this.high / this.low) : 0;
    const values = decades >= 1 ? this.#powers(decades, count) : this.#multiples(count);
    const isInside = (value) => Math.abs(this.fraction(value) - 0.5) <= 0.5 + 1e-9;
    const isLong = decades >= 1 && (this.high >= 1e6 || this.low < 1e-4);
    const text = (value) => (isLong ? value.toExponential(0).replace("e+", "e") : number(value, 13));
    return values.filter(isInside).map((value) => ({ value, text: text(value) }));
  }

  #multiples(count) {
    const rough = Math.max((this.high - this.low) / count, this.whole ? 1 : 0);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * ([1, 2, 5].find((factor) => factor * power >= 0.8 * rough) ?? 10);
    return Array.from({ length: 2 * count + 2 }, (_, k) => (Math.floor(this.low / step) + k) * step);
  }

  #powers(decades, count) {
    const [first, stride] = [Math.floor(Math.log10(this.low)), Math.ceil(decades / count)];
    const factors = 2 * decades <= count ? [1, 2, 5] : [1];
    const powers = Array.from({ length: count + 2 }, (_, k) => 10 ** (first + k * stride));
    return powers.flatMap((power) => factors.map((factor) => factor * power));
  }
}

/** Clear a canvas, and return a pen that draws on it sharply in CSS pixels. */
function freshPen(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
}

/** A canvas with one pixel for each [red, green, blue, alpha] that `colourAt(x, y)` returns. */
function raster(width, height, colourAt, canvas = element("canvas")) {
  const image = new ImageData(width, height);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) image.data.set(colourAt(x, y), 4 * (y * width + x));
  }
  Object.assign(canvas, { width, height }).getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** Write text, cut short to fit `room`, and turned by `angle` about its anchor. */
function write(pen, text, x, y, style = {}) {
  const { align = "center", angle = 0, room = Infinity, colour = COLOURS.muted, halo = false } = style;
  const letters = [...text];
  for (let kept = Math.min(letters.length, 120); kept > 0 && pen.measureText(text).width > room; kept--) {
    text = `${letters.slice(0, kept).join("")}…`;
  }
  pen.save();
  pen.translate(x, y);
  pen.rotate(angle);
  Object.assign(pen, { textAlign: align, fillStyle: colour, strokeStyle: "white", lineWidth: 3 });
  if (halo) pen.strokeText(text, 0, 0);
  pen.fillText(text, 0, 0);
  pen.restore();
}

const widest = (pen, texts) => Math.max(0, extent(texts.map((text) => pen.measureText(text).width))[1]);

function segment(pen, x0, y0, x1, y1, colour, width = 1) {
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

/** Stroke the current path so that it shows on any colour. */
function haloed(pen, colour = COLOURS.ink) {
  Object.assign(pen, { strokeStyle: "white", lineWidth: 4.5 }).stroke();
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2 }).stroke();
}

function disc(pen, x, y, radius, colour) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour }).fill();
}

function square(pen, x, y, radius, colour) {
  Object.assign(pen, { fillStyle: colour }).fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
}

function ring(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  haloed(pen, COLOURS.star);
}

function star(pen, x, y) {
  pen.beginPath();
  for (let k = 0; k < 10; k++) {
    const radius = k % 2 ? 3.2 : 8;
    pen.lineTo(x + radius * Math.sin((k * Math.PI) / 5), y - radius * Math.cos((k * Math.PI) / 5));
  }
  pen.closePath();
  Object.assign(pen, { strokeStyle: "white", lineWidth: 2 }).stroke();
  Object.assign(pen, { fillStyle: COLOURS.star }).fill();
}

/** Fill a legend from pairs of a label and a function that draws its mark about a point. */
function fillLegend(list, entries) {
  const items = entries.filter(Boolean).map(([label, draw]) => {
    const canvas = element("canvas");
    draw(freshPen(canvas, 20, 20), 10, 10);
    return element("li", {}, canvas, label);
  });
  list.replaceChildren(...items);
}

const swatch = (colour) => (pen, x, y) => square(pen, x, y, 6, colour);
const stroke = (colour) => (pen, x, y) => segment(pen, x - 9, y, x + 9, y, colour, 2.5);
