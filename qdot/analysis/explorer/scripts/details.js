// The panel that shows the selected elite, or compares the two pinned ones.

const { kind } = run.details;

const rowsInView = () => (state.isComparing ? state.pins : [state.selected].filter((row) => row !== NONE));

function showFacts(rows) {
  const cells = rows.map((row) => run.cells[row]);
  byId("proof").hidden = rows.length !== 1 || !columnNamed("certified_gap");
  if (rows.length === 2) {
    byId("heading").textContent = `Cells ${cells[0]} and ${cells[1]}`;
    fillTable(byId("facts"), factLines(rows), ["", `A: cell ${cells[0]}`, `B: cell ${cells[1]}`, "change"]);
    return;
  }
  // With nothing within the limits, the cursor may rest on an elite that is not selected.
  const isOnElite = state.tiles[tileAt(state.cursor)] !== NONE;
  const nothing = isOnElite || !run.cells.length ? ["No elite to show", []] : describePlace(state.cursor);
  const [title, lines] = rows.length ? [`Cell ${cells[0]}`, factLines(rows)] : nothing;
  byId("heading").textContent = title;
  fillTable(byId("facts"), lines);
}

function showPins() {
  const { pins, selected, isComparing } = state;
  const names = pins.map((row, k) => `${PINS[k].letter} is cell ${run.cells[row]}`);
  const pin = PINS[pins.indexOf(selected)];
  byId("pins").hidden = !pins.length;
  byId("pinned").textContent = `${names.join(", and ")}.${pins.length === 1 ? " Pin another to compare." : ""}`;
  byId("compare").hidden = pins.length < 2 || isComparing;
  byId("pin").textContent = pin ? `Unpin ${pin.letter}` : "Pin to compare";
  byId("pin").disabled = selected === NONE;
}

function showAbsence(row) {
  byId("absent").hidden = row === undefined;
  if (row === undefined) return;
  const cell = run.cells[row];
  const command = element("code", {}, `qdot export RUN --cell ${cell} -o elite.csv`);
  byId("absent-text").replaceChildren(`Cell ${cell} is not on this page in full. `, command, " writes it.");
  byId("nearest").hidden = !detailsOf.size;
  byId("nearest").onclick = () => {
    select(nearestHeld(row));
    mapCanvas.focus();
  };
}

function showWords(items) {
  const blocks = items.flatMap(({ text }, k) => {
    const heading = items.length === 2 ? `# ${PINS[k].letter}\n` : "";
    return text?.length ? element("pre", { tabIndex: 0 }, heading + new TextDecoder().decode(text)) : [];
  });
  byId("words").replaceChildren(...blocks);
}

let rowsDrawn = null;

function showDetails() {
  const rows = rowsInView();
  showFacts(rows);
  showPins();
  if (String(rows) === rowsDrawn) return;
  rowsDrawn = String(rows);
  const absent = rows.find((row) => !detailsOf.has(row));
  const items = absent === undefined ? rows.map((row) => detailsOf.get(row)) : [];
  showAbsence(absent);
  showWords(items);
  byId("download").disabled = !items.length;
  for (const [id, show] of [["plan", showPlans], ["swarm", showSwarms]]) {
    byId(id).hidden = kind !== id || !items.length;
    if (!byId(id).hidden) show(items);
  }
}

function startDetails() {
  if (kind === "plan") startPlans();
  if (kind === "swarm") startSwarms();
  byId("download").hidden = kind !== "plan";
  byId("download").onclick = () => downloadPlans(rowsInView());
  byId("pin").onclick = togglePin;
  // These two buttons vanish when pressed, so they hand the focus on.
  byId("unpin").onclick = () => {
    clearPins();
    mapCanvas.focus();
  };
  byId("compare").onclick = () => {
    state.isComparing = true;
    changed();
    byId("unpin").focus();
  };
  views.push(showDetails);
}
