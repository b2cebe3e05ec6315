// Fill in the page, and start on the best elite.

const featureNames = new Intl.ListFormat("en-GB").format(run.axes.map((axis) => axis.name));
document.title = byId("title").textContent = `${run.objective} by ${featureNames}`;
for (const [label, text] of run.summary) {
  byId("summary").append(element("div", {}, element("dt", {}, label), element("dd", {}, text)));
}
byId("notes").append(...run.notes.map((note) => element("p", { className: "note" }, ...withCode(note))));
byId("loading").remove();
document.querySelector("main").hidden = false;

state.meets = new Uint8Array(run.cells.length);
reslice();
startMap();
startControls();
startDetails();
applyLimits();
