// The run that the page holds. An elite is known by its row in the run's arrays.

const NONE = -1;

async function unpack(holder) {
  const text = atob(holder.textContent);
  const packed = new Uint8Array(text.length).map((_, k) => text.charCodeAt(k));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const types = { u1: Uint8Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };
  const outline = new TextDecoder().decode(new Uint8Array(buffer, Number(holder.dataset.outline)));
  return JSON.parse(outline, (_, value) => {
    if (!value?.$array) return value;
    const [type, start, length] = value.$array;
    return new types[type](buffer, start, length);
  });
}

const run = await unpack(byId("data"));
const columnNamed = (name) => run.columns.find((column) => column.name === name);
const objectives = columnNamed(run.objective).values;
const detailsOf = new Map(run.details.items);

for (const axis of run.axes) {
  axis.size = axis.edges.length - 1;
  axis.scale = new Scale({ ...axis, low: axis.edges[0], high: axis.edges.at(-1) });
  axis.values = axis.labels ? axis.bins : columnNamed(axis.name).values;
}
for (const layer of run.layers) layer.scale = new Scale(layer.scale);

const binsOf = (row) => run.axes.map((axis) => axis.bins[row]);

function isBetter(row, other) {
  if (other === NONE) return true;
  return run.maximize ? objectives[row] > objectives[other] : objectives[row] < objectives[other];
}

function binText(axis, bin) {
  if (axis.labels) return axis.labels[bin];
  const [low, high] = axis.edges.slice(bin, bin + 2);
  const ends = axis.whole ? [low + 0.5, high - 0.5] : [low, high];
  return [...new Set(ends.map((end) => number(end, digitsFor(end, high - low) + 1)))].join(" to ");
}

/** The table's columns, and the distance from the landmark, each with its value and its text. */
const facts = run.columns.flatMap(({ name, values, labels }) => {
  const value = (row) => values[row];
  if (labels) return { name, value, text: (code) => labels[code], isChoice: true };
  if (name === "certified_gap") return { name: "certified gap", value, text: percent };
  const { landmark } = run;
  if (name !== run.objective || !landmark?.objective) return { name, value, text: number };
  const above = (row) => (values[row] - landmark.objective) / Math.abs(landmark.objective);
  return [
    { name, value, text: number },
    { name: `versus ${landmark.name}`, value: above, text: percent, isSigned: true },
  ];
});

/** A line for each fact that any of the rows has, with the change if there are two rows. */
function factLines(rows) {
  return facts.flatMap(({ name, value, text, isChoice, isSigned }) => {
    const withSign = (one, digits) => (one > 0 && text(one) !== "0%" ? "+" : "") + text(one, digits);
    const values = rows.map(value);
    if (values.every(Number.isNaN)) return [];
    const line = [name, ...values.map((one) => (Number.isNaN(one) ? "" : (isSigned ? withSign : text)(one)))];
    const change = values[1] - values[0];
    const changeText = isChoice || !change ? "" : withSign(change, 4);
    return [rows.length === 2 ? [...line, changeText] : line];
  });
}

/** The nearest elite whose details the page holds. */
function nearestHeld(row) {
  const distance = (other) => Math.hypot(...run.axes.map(({ bins, size }) => (bins[row] - bins[other]) / size));
  return [...detailsOf.keys()].reduce((best, other) => (distance(other) < distance(best) ? other : best));
}
