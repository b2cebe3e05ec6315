// One plan, or the difference between two: its routes, as a list and as a CSV file.

const MOST_LISTED = 500;
const { sources, targets } = run.details;
const planView = { routes: [], plans: 0, isMatrix: !sources?.x };

/**
 * The routes of one or two plans, lightest first. Each has its `masses` in the plans, and a
 * `change` to draw: its mass, or what the second plan carries more than the first.
 */
function routesOf(plans) {
  const routes = new Map();
  plans.forEach((plan, side) => {
    plan.mass.forEach((mass, k) => {
      const [source, target] = [plan.source[k], plan.target[k]];
      const key = source * targets.names.length + target;
      if (!routes.has(key)) routes.set(key, { source, target, masses: plans.map(() => 0) });
      routes.get(key).masses[side] = mass;
    });
  });
  for (const route of routes.values()) {
    const [first, second] = route.masses;
    const change = plans.length === 1 ? first : second - first;
    const rounding = 1e-9 * Math.min(sources.mass[route.source], targets.mass[route.target]);
    route.change = plans.length === 1 || Math.abs(change) > rounding ? change : 0;
  }
  return [...routes.values()].sort((one, other) => Math.abs(one.change) - Math.abs(other.change));
}

function showPlans(plans) {
  const routes = routesOf(plans);
  Object.assign(planView, { routes, plans: plans.length });
  const total = plans[0].mass.reduce((sum, mass) => sum + mass, 0);
  const differing = routes.filter((route) => route.change).length;
  const moved = routes.reduce((sum, route) => sum + Math.max(route.change, 0), 0);
  byId("plan-summary").textContent =
    plans.length === 1
      ? `${counted(routes.length, "route")} in use, with mass ${number(total)}.`
      : `${number(differing)} of ${counted(routes.length, "route")} differ, moving ${percent(moved / total)} of the mass.`;
  drawPlan();
  listRoutes();
}

function massLines({ masses, change }) {
  if (masses.length === 1) return [["mass", number(change)]];
  return [["in A", number(masses[0])], ["in B", number(masses[1])], ["change", signed(change)]];
}

function listRoutes() {
  const wanted = byId("find").value.trim().toLowerCase();
  const namesOf = (route) => [sources.names[route.source], targets.names[route.target]];
  const isWanted = (route) => !wanted || namesOf(route).some((name) => name.toLowerCase().includes(wanted));
  const found = planView.routes.filter((route) => route.change && isWanted(route)).reverse();
  const lines = found.slice(0, MOST_LISTED).map((route) => [...namesOf(route), ...massLines(route).map(([, text]) => text)]);
  const headings = planView.plans === 1 ? ["mass"] : ["in A", "in B", "change"];
  fillTable(byId("routes"), lines, ["source", "target", ...headings]);
  const count = counted(found.length, planView.plans === 1 ? "route" : "change");
  byId("listed").textContent = found.length > MOST_LISTED ? `The largest ${MOST_LISTED} of ${count}` : count;
}

/** Save the plans of these rows in the form that `qdot export` writes. */
function downloadPlans(rows) {
  const field = (side, index) => side.csvFields[index] ?? side.names[index];
  const lines = rows.flatMap((row) => {
    const { source, target, mass } = detailsOf.get(row);
    const line = (one, k) => `${run.cells[row]},${field(sources, source[k])},${field(targets, target[k])},${one}\n`;
    return Array.from(mass, line);
  });
  const href = URL.createObjectURL(new Blob([`cell,source,target,mass\n${lines.join("")}`], { type: "text/csv" }));
  element("a", { href, download: `plan-${rows.map((row) => run.cells[row]).join("-")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function startPlans() {
  fillSwitch(byId("views"), sources.x ? ["positions", "matrix"] : [], (index) => {
    planView.isMatrix = index === 1;
    drawPlan();
  });
  byId("find").oninput = listRoutes;
  startPlanPictures();
}
