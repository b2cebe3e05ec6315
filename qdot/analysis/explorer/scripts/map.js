// The map: tiles for two features at a time, or a curve where there is only one.

const PINS = [
  { letter: "A", colour: COLOURS.blue },
  { letter: "B", colour: COLOURS.orange },
];
const mapCanvas = byId("map");
const isCurve = run.axes.length === 1;
let plot; // the box inside the axes, with x(value) and y(value)

function drawMap() {
  const pen = freshPen(mapCanvas);
  const [across, up] = state.shown;
  plot = drawAxes(pen, across, up ?? { name: state.layer.label, scale: curveScale() });
  if (isCurve) drawCurve(pen);
  else drawTiles(pen);
  Object.assign(pen, { strokeStyle: COLOURS.muted, lineWidth: 1 });
  pen.strokeRect(plot.left - 0.5, plot.top - 0.5, plot.width + 1, plot.height + 1);
  drawMarks(pen);
  fillLegend(byId("legend"), [
    hasLandmark() && [run.landmark.name, star],
    isShown(state.best) && ["best within the limits", (pen, x, y) => ring(pen, x, y, 6)],
    curveFloor() && ["bound", stroke(COLOURS.orange)],
    state.unreachable.includes(1) && ["proven out of reach", swatch(COLOURS.unreachable)],
    hasDots() && ["details on this page", (pen, x, y) => heldDot(pen, x, y, 2)],
  ]);
}

const isShown = (row) => row !== NONE && isInSlice(binsOf(row));
const hasLandmark = () =>
  run.landmark?.bins && isInSlice(run.landmark.bins) && (!isCurve || state.layer === run.layers[0]);

/** Dots mark the elites whose details are held, unless they would hide the tiles. */
function hasDots() {
  const { width, height } = tileBox(state.cursor);
  return !isCurve && Math.min(width, height) >= 4 && detailsOf.size > 0 && detailsOf.size < run.cells.length;
}

const curveFloor = () => state.layer === run.layers[0] && run.floor;

function curveScale() {
  const { scale, values } = state.layer;
  if (scale.log) return new Scale({ low: scale.value(-0.05), high: scale.value(1.05), log: true });
  const landmark = state.layer === run.layers[0] ? [run.landmark?.height] : [];
  const [low, high] = extent(values, curveFloor() || [], landmark, [scale.low, scale.high]);
  return new Scale({ low: low - 0.05 * (high - low), high: high + 0.05 * (high - low) });
}

const tickTexts = (ticks) => ticks.map((tick) => tick.text);

function drawAxes(pen, across, up) {
  const { clientWidth, clientHeight } = mapCanvas;
  const upTicks = up.scale.ticks(6);
  const left = Math.round(Math.min(widest(pen, tickTexts(upTicks)), clientWidth / 4)) + 34;
  const barRoom = isCurve ? 20 : Math.ceil(widest(pen, tickTexts(state.layer.scale.ticks(6)))) + 58;
  const width = clientWidth - left - barRoom;
  const tickWidth = Math.max(widest(pen, tickTexts(across.scale.ticks(6))) + 30, 70);
  const ticks = across.scale.ticks(Math.max(Math.floor(width / tickWidth), 2));
  const isSlanted = across.labels && (widest(pen, across.labels) + 8) * across.size > width;
  const [top, bottom] = [14, clientHeight - (isSlanted ? 100 : 46)];
  const x = (value) => left + width * across.scale.fraction(value);
  const y = (value) => bottom - (bottom - top) * clamp(up.scale.fraction(value), 0, 1);

  for (const { value, text } of ticks) {
    segment(pen, x(value), bottom, x(value), bottom + 5, COLOURS.muted);
    write(pen, text, x(value), bottom + 14, isSlanted ? { align: "right", angle: -0.7, room: 100 } : {});
  }
  for (const { value, text } of upTicks) {
    if (isCurve) segment(pen, left, y(value), left + width, y(value), COLOURS.line);
    segment(pen, left - 5, y(value), left, y(value), COLOURS.muted);
    write(pen, text, left - 8, y(value), { align: "right", room: left - 32 });
  }
  write(pen, across.name, left + width / 2, clientHeight - 10, { colour: COLOURS.ink, room: width });
  writeUpright(pen, up.name, 9, top, bottom);
  return { left, top, width, height: bottom - top, x, y };
}

function writeUpright(pen, text, x, top, bottom) {
  write(pen, text, x, (top + bottom) / 2, { angle: -Math.PI / 2, colour: COLOURS.ink, room: bottom - top });
}

function colourOf(row) {
  const { ramp, scale, values } = state.layer;
  const shade = Math.round(255 * clamp(scale.fraction(values[row]) || 0, 0, 1));
  return [...ramp[shade], state.meets[row] ? 255 : 50];
}

function drawTiles(pen) {
  const [across, up] = state.shown;
  const { left, top, width, height } = plot;
  const image = raster(across.size, up.size, (x, y) => {
    const tile = x + across.size * (up.size - 1 - y);
    return state.tiles[tile] === NONE ? [220, 220, 220, 255 * state.unreachable[tile]] : colourOf(state.tiles[tile]);
  });
  pen.imageSmoothingEnabled = false;
  pen.drawImage(image, left, top, width, height);

  const { ramp, scale, label } = state.layer;
  const barLeft = left + width + 14;
  pen.drawImage(raster(1, 256, (_, y) => [...ramp[255 - y], 255]), barLeft, top, 12, height);
  for (const { value, text } of scale.ticks(6)) {
    write(pen, text, barLeft + 17, top + height * (1 - scale.fraction(value)), { align: "left" });
  }
  writeUpright(pen, label, mapCanvas.clientWidth - 9, top, top + height);
}

function drawCurve(pen) {
  const floor = curveFloor();
  state.tiles.forEach((row, bin) => {
    const { left, top, width, height } = tileBox([bin]);
    if (row === NONE) {
      pen.fillStyle = COLOURS.unreachable;
      if (state.unreachable[bin]) pen.fillRect(left, top, width + 0.5, height);
      return;
    }
    const next = state.tiles[bin + 1] ?? NONE;
    pen.globalAlpha = state.meets[row] ? 1 : 0.2;
    if (floor) segment(pen, left, plot.y(floor[row]), left + width, plot.y(floor[row]), COLOURS.orange, 2);
    if (next !== NONE && !run.axes[0].labels) segment(pen, ...spotOf(row), ...spotOf(next), COLOURS.blue, 1.5);
    disc(pen, ...spotOf(row), clamp(width / 3, 1, 4), COLOURS.blue);
    pen.globalAlpha = 1;
  });
}

/** The rectangle of the tile with these bins. On a curve it is as high as the plot. */
function tileBox(bins) {
  const [across, up] = state.shown;
  const [width, height] = [plot.width / across.size, plot.height / (up?.size ?? 1)];
  const [column, line] = state.shown.map((axis) => bins[run.axes.indexOf(axis)]);
  return { left: plot.left + column * width, top: plot.top + plot.height - ((line ?? 0) + 1) * height, width, height };
}

function tileCentre(bins) {
  const { left, top, width, height } = tileBox(bins);
  return [left + width / 2, top + height / 2];
}

function spotOf(row) {
  return isCurve ? [plot.x(run.axes[0].values[row]), plot.y(state.layer.values[row])] : tileCentre(binsOf(row));
}

function heldDot(pen, x, y, radius) {
  disc(pen, x, y, radius + 0.7, "#ffffffb0");
  disc(pen, x, y, radius, COLOURS.ink);
}

function drawMarks(pen) {
  const { left, top, width, height } = tileBox(state.cursor);
  if (hasDots()) {
    for (const row of state.tiles) {
      if (detailsOf.has(row)) heldDot(pen, ...spotOf(row), Math.min(width / 8, height / 8, 2));
    }
  }
  if (isCurve) {
    Object.assign(pen, { fillStyle: "#1f6fb222" }).fillRect(left, top, Math.max(width, 2), height);
  } else if (run.cells.length) {
    pen.beginPath();
    pen.rect(left - 1, top - 1, width + 2, height + 2);
    haloed(pen);
  }
  if (isShown(state.best)) ring(pen, ...spotOf(state.best), 13);
  if (hasLandmark()) {
    const { landmark } = run;
    const [across, up] = state.shown.map((axis) => landmark.features[run.axes.indexOf(axis)]);
    star(pen, plot.x(across), plot.y(up ?? landmark.height));
  }
  state.pins.forEach((row, k) => {
    if (!isShown(row)) return;
    const [x, y] = spotOf(row);
    disc(pen, x, y, 10.5, "white");
    disc(pen, x, y, 9, PINS[k].colour);
    write(pen, PINS[k].letter, x, y + 0.5, { colour: "white" });
  });
}

/** The bins under the pointer, or null outside the axes. */
function binsAt({ offsetX, offsetY }) {
  const fractions = [(offsetX - plot.left) / plot.width, 1 - (offsetY - plot.top) / plot.height];
  if (fractions.some((fraction) => fraction < 0 || fraction >= 1)) return null;
  return run.axes.map((axis, k) => {
    const side = state.shown.indexOf(axis);
    return side === NONE ? state.cursor[k] : Math.floor(fractions[side] * axis.size);
  });
}

/** A title for the place with these bins, and its lines of facts. */
function describePlace(bins) {
  const tile = tileAt(bins);
  const row = state.tiles[tile];
  if (row !== NONE) return [`Cell ${run.cells[row]}`, factLines([row])];
  const ranges = run.axes.flatMap((axis, k) => {
    const bin = state.shown.includes(axis) ? bins[k] : state.slices.get(axis);
    return bin === undefined ? [] : [[axis.name, binText(axis, bin)]];
  });
  return [state.unreachable[tile] ? "Proven out of reach" : "No elite found", ranges];
}

function onMapKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const move = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1] }[event.key];
  const action = { p: togglePin, b: () => select(state.best), escape: clearPins }[event.key.toLowerCase()];
  if (move) {
    const [moved, step] = [state.shown[move[0]], move[1] * (event.shiftKey ? 10 : 1)];
    moveCursor(run.axes.map((axis, k) => clamp(state.cursor[k] + (axis === moved ? step : 0), 0, axis.size - 1)));
  } else if (action) {
    action();
  } else {
    return;
  }
  event.preventDefault();
  hideTooltip();
  const [title, lines] = describePlace(state.cursor);
  const pinned = state.pins.includes(state.selected) ? ", pinned" : "";
  byId("spoken").textContent = [title + pinned, ...lines.map((line) => line.join(" "))].join(". ");
}

function startMap() {
  mapCanvas.onpointermove = (event) => {
    const bins = binsAt(event);
    if (bins) showTooltip(event.clientX, event.clientY, ...describePlace(bins));
    else hideTooltip();
  };
  mapCanvas.onpointerleave = hideTooltip;
  mapCanvas.onclick = (event) => {
    const bins = binsAt(event);
    if (bins) moveCursor(bins);
    if (bins && event.shiftKey) togglePin();
  };
  mapCanvas.onkeydown = onMapKey;
  new ResizeObserver(drawMap).observe(mapCanvas);
  views.push(drawMap);
}
