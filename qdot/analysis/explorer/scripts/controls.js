// The controls beside the map: colours, axes, slices and limits.

const SLIDER_STEPS = 100;

const controlLine = (title, ...parts) =>
  element("div", { className: "control" }, element("span", {}, title), ...parts);

/** A slider with two thumbs, and a box for the exact value of each. Empty means no limit. */
function spanControl(axis) {
  const { scale, whole } = axis;
  const steps = whole ? clamp(scale.high - scale.low - 1, 1, 10 * SLIDER_STEPS) : SLIDER_STEPS;
  const track = whole ? new Scale({ low: scale.low + 0.5, high: Math.max(scale.high - 0.5, scale.low + 1) }) : scale;
  const valueAt = (step) => {
    const value = track.value(step / steps);
    const spacing = track.value((step + 1) / steps) - value;
    if (whole) return Math.round(value);
    return Math.abs(value) < spacing / 100 ? 0 : Number(value.toPrecision(digitsFor(value, spacing)));
  };
  const ends = ["at least", "at most"].map((word, side) => {
    const ariaLabel = `${axis.name} ${word}`;
    return {
      rest: side * steps,
      slider: element("input", { type: "range", min: 0, max: steps, value: side * steps, ariaLabel }),
      box: element("input", { type: "number", step: "any", placeholder: word, ariaLabel }),
    };
  });
  const span = element("div", { className: "span" }, ...ends.map((end) => end.slider));

  function read() {
    const [low, high] = ends.map((end) => end.box.valueAsNumber);
    state.limits.set(axis, (value) => !(value < low || value > high));
    ends.forEach(({ slider, box }, side) => {
      span.style.setProperty(side ? "--to" : "--from", `${(100 * slider.value) / steps}%`);
      slider.ariaValueText = box.value || "no limit";
    });
    // Where the thumbs meet, the one that has room to move lies on top.
    ends[0].slider.style.zIndex = Number(ends[0].slider.value > steps / 2);
  }

  ends.forEach(({ slider, box, rest }, side) => {
    slider.oninput = () => {
      slider.value = (side ? Math.max : Math.min)(slider.value, ends[1 - side].slider.value);
      box.value = slider.valueAsNumber === rest ? "" : valueAt(slider.valueAsNumber);
      read();
      applyLimits();
    };
    box.oninput = () => {
      slider.value = box.value === "" ? rest : Math.round(steps * clamp(track.fraction(box.valueAsNumber), 0, 1));
      read();
      applyLimits();
    };
  });

  function reset() {
    for (const { slider, box, rest } of ends) [slider.value, box.value] = [rest, ""];
    read();
  }
  return { line: controlLine(axis.name, ends[0].box, span, ends[1].box), reset };
}

function choiceControl(axis) {
  const boxes = axis.labels.map(() => element("input", { type: "checkbox", onchange: applyLimits }));
  const labels = boxes.map((box, k) => element("label", {}, box, axis.labels[k]));
  state.limits.set(axis, (bin) => boxes[bin].checked);
  return {
    line: controlLine(axis.name, element("fieldset", { className: "switch", ariaLabel: axis.name }, ...labels)),
    reset: () => boxes.forEach((box) => (box.checked = true)),
  };
}

function startSlices() {
  ["Across", "Up"].forEach((word, side) => {
    const options = run.axes.map((axis) => element("option", {}, axis.name));
    const menu = element("select", { ariaLabel: word }, ...options);
    menu.onchange = () => setShown(side, run.axes[menu.selectedIndex]);
    byId("axes").append(element("label", {}, word, menu));
    views.push(() => (menu.selectedIndex = run.axes.indexOf(state.shown[side])));
  });
  for (const axis of run.axes) {
    const ariaLabel = `slice of ${axis.name}`;
    const slider = element("input", { type: "range", min: NONE, max: axis.size - 1, ariaLabel });
    const caption = element("span");
    const line = controlLine(`Slice of ${axis.name}`, slider, caption);
    slider.oninput = () => setSlice(axis, slider.valueAsNumber);
    byId("slices").append(line);
    views.push(() => {
      const bin = state.slices.get(axis) ?? NONE;
      line.hidden = state.shown.includes(axis);
      slider.value = bin;
      caption.textContent = slider.ariaValueText = bin === NONE ? "best of all slices" : binText(axis, bin);
    });
  }
}

function showRemaining() {
  const { meets, best } = state;
  const count = meets.reduce((sum, one) => sum + one, 0);
  const share = count < meets.length ? `${number(count)} of ` : "";
  byId("remaining").textContent =
    best === NONE
      ? "No elite is within the limits."
      : `${share}${counted(meets.length, "elite")}; the best is cell ${run.cells[best]}.`;
  byId("show-best").disabled = best === NONE;
}

function startControls() {
  fillSwitch(byId("layers"), run.layers.map((layer) => layer.name), (index) => {
    state.layer = run.layers[index];
    changed();
  });
  if (isCurve) byId("layers").firstChild.textContent = "Show";
  if (run.axes.length > 2) startSlices();
  const controls = run.axes.map((axis) => (axis.labels ? choiceControl(axis) : spanControl(axis)));
  const resetAll = () => controls.forEach((control) => control.reset());
  byId("limits").append(...controls.map((control) => control.line));
  byId("show-best").onclick = () => select(state.best);
  byId("reset").onclick = () => {
    resetAll();
    applyLimits();
  };
  resetAll();
  views.push(showRemaining);
}
