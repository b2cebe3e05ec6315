// Elements, numbers and tables. Text always enters the page as text nodes, never as markup.

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Text with its `commands` set as code. */
const withCode = (text) => text.split("`").map((part, k) => (k % 2 ? element("code", {}, part) : part));

function number(value, digits = 7) {
  const size = Math.abs(value);
  if (!Number.isFinite(value)) return String(value).replace("Infinity", "inf");
  if (size !== 0 && (size < 1e-4 || size >= 1e15)) {
    return Number(value.toPrecision(digits)).toExponential().replace("e+", "e");
  }
  const style = size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (value + 0).toLocaleString("en-US", style);
}

const signed = (value, digits) => (value > 0 ? "+" : "") + number(value, digits);
const percent = (fraction) => `${number(Number((100 * fraction).toFixed(4)), 3)}%`;
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** The significant digits that tell apart values this far apart. */
function digitsFor(value, spacing) {
  return clamp(Math.ceil(Math.log10(Math.abs(value) / spacing || 1)) + 1, 2, 15);
}

/** Fill a table. The first cell of each row is its heading. */
function fillTable(table, rows, headings) {
  const line = ([first, ...rest]) =>
    element("tr", {}, element("th", { scope: "row" }, first), ...rest.map((cell) => element("td", {}, cell)));
  table.replaceChildren(...(rows.length ? [element("tbody", {}, ...rows.map(line))] : []));
  if (headings) {
    const cells = headings.map((heading) => element("th", { scope: "col" }, heading));
    table.prepend(element("thead", {}, element("tr", {}, ...cells)));
  }
  return table;
}

/** Add a radio button for each label to a fieldset, with the first one chosen. */
function fillSwitch(fieldset, labels, onChoice) {
  labels.forEach((label, index) => {
    const onchange = () => onChoice(index);
    const input = element("input", { type: "radio", name: fieldset.id, checked: index === 0, onchange });
    fieldset.append(element("label", {}, input, label));
  });
  fieldset.hidden = labels.length < 2;
}

function showTooltip(x, y, title, rows) {
  const tooltip = byId("tooltip");
  tooltip.replaceChildren(element("strong", {}, title), fillTable(element("table"), rows));
  Object.assign(tooltip.style, { left: 0, top: 0 });
  tooltip.hidden = false;
  const beside = (at, size, room) => `${Math.max(at + size + 24 < room ? at + 16 : at - size - 16, 0)}px`;
  const { width, height } = tooltip.getBoundingClientRect();
  Object.assign(tooltip.style, { left: beside(x, width, innerWidth), top: beside(y, height, innerHeight) });
}

function hideTooltip() {
  byId("tooltip").hidden = true;
}
