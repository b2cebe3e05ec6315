// A swarm's frames, with a player. Two swarms share one clock and one scale.

const OBSTACLE = 255; // other shades are the square root of the density, with the peak at 254
const OBSTACLE_COLOUR = [60, 66, 76, 255];
const FRAME_MILLISECONDS = 120;
const swarmView = { swarms: [], timer: null };

/** From near white to deep orange, ever darker. */
function densityColour(fraction) {
  const stops = [[246, 248, 250], [253, 190, 110], [217, 84, 30], [127, 30, 4]];
  const at = clamp(fraction, 0, 0.9999) * (stops.length - 1);
  const [from, to] = stops.slice(Math.floor(at));
  return [...from.map((value, k) => value + (to[k] - value) * (at % 1)), 255];
}

/** Each tile's darkest shade over the steps. */
function trailOf({ shades, steps }) {
  const trail = shades.slice(0, shades.length / steps.length);
  shades.forEach((shade, k) => {
    const tile = k % trail.length;
    if (shade !== OBSTACLE && (trail[tile] === OBSTACLE || shade > trail[tile])) trail[tile] = shade;
  });
  return trail;
}

function drawShades(canvas, shades, [rows, columns], gain) {
  const colourAt = (x, y) => {
    const shade = shades[y * columns + x];
    return shade === OBSTACLE ? OBSTACLE_COLOUR : densityColour((gain * shade) / (OBSTACLE - 1));
  };
  raster(columns, rows, colourAt, canvas);
}

function showSwarms(items) {
  const peak = Math.max(...items.map((item) => item.peak));
  byId("frames").replaceChildren();
  swarmView.swarms = items.map((item, k) => {
    const prefix = items.length === 2 ? `${PINS[k].letter}: ` : "";
    const [frame, trail] = ["The swarm at one step", "The swarm over all steps"].map((ariaLabel) => {
      const [canvas, caption] = [element("canvas", { role: "img", ariaLabel: prefix + ariaLabel }), element("figcaption")];
      byId("frames").append(element("figure", {}, caption, canvas));
      return { canvas, caption };
    });
    const gain = Math.sqrt(item.peak / peak);
    trail.caption.textContent = `${prefix}the most at any step`;
    drawShades(trail.canvas, trailOf(item), item.shape, gain);
    return { ...item, ...frame, prefix, gain };
  });
  const slider = byId("step");
  const last = items[0].steps.length - 1;
  if (slider.max !== String(last)) Object.assign(slider, { max: last, value: Math.floor(last / 2) });
  const css = (colour) => `rgb(${colour.slice(0, 3)})`;
  fillLegend(byId("swarm-legend"), [
    ...[0.1, 0.5, 1].map((root) => [`mass ${number(peak * root ** 2, 2)} a tile`, swatch(css(densityColour(root)))]),
    items[0].shades.includes(OBSTACLE) && ["obstacle", swatch(css(OBSTACLE_COLOUR))],
  ]);
  drawFrames();
}

function drawFrames() {
  const frame = byId("step").valueAsNumber;
  for (const { canvas, caption, prefix, shades, shape, steps, gain } of swarmView.swarms) {
    drawShades(canvas, shades.subarray(frame * shape[0] * shape[1]), shape, gain);
    byId("step").ariaValueText = `step ${steps[frame]} of ${steps.at(-1)}`;
    caption.textContent = prefix + byId("step").ariaValueText;
  }
}

function setPlaying(isPlaying) {
  const slider = byId("step");
  const advance = () => {
    slider.value = (slider.valueAsNumber + 1) % (Number(slider.max) + 1);
    drawFrames();
  };
  clearInterval(swarmView.timer);
  swarmView.timer = isPlaying ? setInterval(advance, FRAME_MILLISECONDS) : null;
  byId("play").textContent = isPlaying ? "Pause" : "Play";
}

function startSwarms() {
  byId("play").onclick = () => setPlaying(!swarmView.timer);
  byId("step").oninput = () => {
    setPlaying(false);
    drawFrames();
  };
}
