// What the reader has chosen, and what follows from it. Views draw it again after each change.

const state = {
  layer: run.layers[0],
  shown: run.axes.slice(0, 2), // the axes across and up
  slices: new Map(), // the chosen bin of other axes; without one, the best of all is shown
  limits: new Map(), // for each limited axis, a test of a value
  meets: null, // for each row, whether it is within the limits
  best: NONE, // the best of those
  tiles: null, // the row at each place of the map
  unreachable: null, // for each place, whether it is proven out of reach
  cursor: run.axes.map(() => 0), // a bin of each axis
  selected: NONE,
  pins: [],
  isComparing: false,
};
const views = [];

function changed() {
  for (const view of views) view();
}

const tileAt = (bins) => {
  const [across, up] = state.shown;
  return bins[run.axes.indexOf(across)] + (up ? across.size * bins[run.axes.indexOf(up)] : 0);
};
const isInSlice = (bins) => run.axes.every((axis, k) => (state.slices.get(axis) ?? bins[k]) === bins[k]);

/** Put at each place the best elite of the slice, preferring those within the limits. */
function layTiles() {
  const { meets, shown } = state;
  const rows = new Int32Array(shown[0].size * (shown[1]?.size ?? 1)).fill(NONE);
  for (let row = 0; row < meets.length; row++) {
    const bins = binsOf(row);
    if (!isInSlice(bins)) continue;
    const tile = tileAt(bins);
    const other = rows[tile];
    if (other === NONE || (meets[row] === meets[other] ? isBetter(row, other) : meets[row])) rows[tile] = row;
  }
  return rows;
}

/** For each place, whether every cell behind it is proven out of reach. */
function unreachableTiles() {
  const proven = new Uint8Array(state.tiles.length).fill(run.unreachable ? 1 : 0);
  const bins = run.axes.map(() => 0);
  for (const isUnreachable of run.unreachable ?? []) {
    if (!isUnreachable && isInSlice(bins)) proven[tileAt(bins)] = 0;
    for (let k = bins.length - 1; k >= 0 && ++bins[k] === run.axes[k].size; k--) bins[k] = 0;
  }
  return proven;
}

function reslice() {
  state.tiles = layTiles();
  state.unreachable = unreachableTiles();
}

function applyLimits() {
  const tests = [...state.limits];
  state.meets = Uint8Array.from(run.cells, (_, row) => tests.every(([axis, test]) => test(axis.values[row])));
  state.best = state.meets.reduce((best, meets, row) => (meets && isBetter(row, best) ? row : best), NONE);
  state.tiles = layTiles();
  select(state.best);
}

/** Show an elite, and move the cursor and any slices to it. */
function select(row) {
  Object.assign(state, { selected: row, isComparing: false });
  if (row !== NONE) {
    state.cursor = binsOf(row);
    if (!isInSlice(state.cursor)) {
      for (const axis of state.slices.keys()) state.slices.set(axis, axis.bins[row]);
      reslice();
    }
  }
  changed();
}

function moveCursor(bins) {
  state.cursor = bins;
  select(state.tiles[tileAt(bins)]);
}

function setSlice(axis, bin) {
  if (bin === NONE) state.slices.delete(axis);
  else state.slices.set(axis, bin);
  reslice();
  moveCursor(state.cursor);
}

/** Draw `axis` across (side 0) or up (side 1). */
function setShown(side, axis) {
  if (state.shown.includes(axis)) state.shown[1 - side] = state.shown[side];
  state.shown[side] = axis;
  state.slices.delete(axis);
  reslice();
  changed();
}

/** Pin or unpin the selected elite. A third pin takes the place of the second. */
function togglePin() {
  const { pins, selected } = state;
  if (selected === NONE) return;
  state.pins = pins.includes(selected) ? pins.filter((row) => row !== selected) : [...pins.slice(0, 1), selected];
  state.isComparing = state.pins.length === 2;
  changed();
}

function clearPins() {
  Object.assign(state, { pins: [], isComparing: false });
  changed();
}
