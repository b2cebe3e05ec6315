// Routes as lines between the sites' positions, or as a matrix.

const MOST_LINES = 10_000;
const MOST_NAMED = 40; // of one side
const UNCHANGED = "#c9cfd7";
const planCanvas = byId("plan-picture");
let pointAt = () => null; // what stands at a point of the picture: a title, lines and maybe a site
let litSite = null;

function routeColour({ change }) {
  if (planView.plans === 1) return COLOURS.muted;
  return change ? PINS[Number(change > 0)].colour : UNCHANGED;
}

/** From 0 to 1, on a square-root scale that keeps light routes visible. */
const routeWeight = ({ change }) => Math.sqrt(Math.abs(change / planView.routes.at(-1).change) || 0);

function drawPlan() {
  if (!planCanvas.clientWidth || !planView.plans) return;
  const { isMatrix, plans, routes } = planView;
  pointAt = (isMatrix ? drawMatrix : drawPositions)(freshPen(planCanvas));
  const mark = isMatrix ? swatch : stroke;
  const cut = !isMatrix && routes.length > MOST_LINES ? `, the largest ${number(MOST_LINES)}` : "";
  const [sourceColour, targetColour] = siteColours();
  fillLegend(byId("plan-legend"), [
    !isMatrix && ["source", (pen, x, y) => square(pen, x, y, 4, sourceColour)],
    !isMatrix && ["target", (pen, x, y) => disc(pen, x, y, 4, targetColour)],
    plans === 1 && [`route${cut}; ${isMatrix ? "darker" : "thicker"} carries more`, mark(COLOURS.muted)],
    ...(plans === 2 ? PINS.map(({ letter, colour }) => [`more in ${letter}${cut}`, mark(colour)]) : []),
    plans === 2 && ["the same", mark(UNCHANGED)],
  ]);
}

/** In a comparison, colour belongs to the routes. */
const siteColours = () => (planView.plans === 1 ? [COLOURS.blue, COLOURS.orange] : [COLOURS.ink, "#8d97a4"]);

function drawPositions(pen) {
  const { clientWidth, clientHeight } = planCanvas;
  const [[west, east], [south, north]] = [extent(sources.x, targets.x), extent(sources.y, targets.y)];
  const fit = Math.min((clientWidth - 30) / (east - west), (clientHeight - 40) / (north - south));
  const zoom = Number.isFinite(fit) ? fit : 1;
  const spot = (side, k) => [
    clientWidth / 2 + zoom * (side.x[k] - (west + east) / 2),
    clientHeight / 2 - zoom * (side.y[k] - (south + north) / 2),
  ];
  const turn = zoom * (run.details.wrap ?? Infinity);
  const touches = (route, { side, index }) => (side === sources ? route.source : route.target) === index;
  const routes = litSite ? planView.routes.filter((route) => touches(route, litSite)) : planView.routes;
  const thickest = clamp(60 / Math.sqrt(planView.routes.length), 1, 5);

  function drawRoute(route, opacity) {
    const [[x0, y0], [x1, y1]] = [spot(sources, route.source), spot(targets, route.target)];
    const look = [routeColour(route), 0.6 + thickest * routeWeight(route)];
    // The short way round the globe may leave by one edge and come back by the other.
    const shift = Math.abs(x1 - x0) > turn / 2 ? Math.sign(x1 - x0) * turn : 0;
    pen.globalAlpha = opacity;
    segment(pen, x0, y0, x1 - shift, y1, ...look);
    if (shift) segment(pen, x0 + shift, y0, x1, y1, ...look);
  }
  pen.lineCap = "round";
  if (litSite) for (const route of planView.routes.slice(-MOST_LINES)) drawRoute(route, 0.1);
  for (const route of routes.slice(-MOST_LINES)) drawRoute(route, planView.plans === 1 && !litSite ? 0.55 : 0.85);

  pen.globalAlpha = 0.9;
  const sides = [
    { side: targets, draw: disc, colour: siteColours()[1], noun: "Target", verb: "receives" },
    { side: sources, draw: square, colour: siteColours()[0], noun: "Source", verb: "sends" },
  ];
  // Two images share their positions, so empty pixels stay blank and the sparser side lies on top.
  const filled = ({ side }) => side.mass.filter(Boolean).length;
  for (const { side, draw, colour } of sides.sort((one, other) => filled(other) - filled(one))) {
    const [largest, radius] = [extent(side.mass)[1], clamp(55 / Math.sqrt(side.mass.length), 1.2, 5)];
    side.mass.forEach((mass, k) => {
      if (!mass && side.mass.length > MOST_NAMED) return;
      draw(pen, ...spot(side, k), radius * (0.3 + 0.7 * Math.sqrt(mass / largest)), colour);
    });
  }
  writeNames(pen, spot);

  return (x, y) => {
    let [nearest, least] = [null, 10];
    for (const one of sides) {
      one.side.mass.forEach((_, index) => {
        const [siteX, siteY] = spot(one.side, index);
        const distance = Math.hypot(siteX - x, siteY - y);
        if (distance <= least) [nearest, least] = [{ ...one, index }, distance];
      });
    }
    return nearest && describeSite(nearest, planView.routes.filter((route) => touches(route, nearest)));
  };
}

/** Name the sites of a side that has few, wherever a name covers no other name and no named site. */
function writeNames(pen, spot) {
  const named = [sources, targets].filter((side) => side.names.length <= MOST_NAMED);
  const sites = named.flatMap((side) => side.names.map((name, k) => ({ name, at: spot(side, k) })));
  const taken = sites.map(({ at: [x, y] }) => ({ x, y, width: 10, height: 10 }));
  const overlap = (a, b) => 2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;
  const isFree = (box) =>
    2 * Math.min(box.x, planCanvas.clientWidth - box.x) > box.width && !taken.some((other) => overlap(box, other));
  for (const { name, at } of sites) {
    const [width, height] = [Math.min(pen.measureText(name).width, 110) + 4, 14];
    const offsets = [[width / 2 + 7, 0], [-width / 2 - 7, 0], [0, -13], [0, 13]];
    const box = offsets.map(([right, down]) => ({ x: at[0] + right, y: at[1] + down, width, height })).find(isFree);
    if (!box) continue;
    taken.push(box);
    write(pen, name, box.x, box.y, { room: 110, colour: COLOURS.ink, halo: true });
  }
}

function describeSite(site, routes) {
  const lines = PINS.slice(0, planView.plans).map(({ letter }, k) => {
    const masses = routes.map((route) => route.masses[k]).filter(Boolean);
    const moved = number(masses.reduce((sum, mass) => sum + mass, 0));
    return [site.verb + (planView.plans === 2 ? ` in ${letter}` : ""), `${moved} on ${counted(masses.length, "route")}`];
  });
  const { side, index, noun } = site;
  return { site, title: `${noun} ${side.names[index]}`, lines: [["mass", number(side.mass[index])], ...lines] };
}

function drawMatrix(pen) {
  const { clientWidth, clientHeight } = planCanvas;
  const [rows, columns] = [sources.names.length, targets.names.length];
  const margin = (names, room) => (13 * names.length <= room - 130 ? Math.min(widest(pen, names), 90) + 10 : 0);
  const [rowMargin, columnMargin] = [margin(sources.names, clientHeight), margin(targets.names, clientWidth)];
  const [left, top] = [26 + rowMargin, 26 + columnMargin];
  const [width, height] = [clientWidth - left - 10, clientHeight - top - 10];
  const [across, down] = [width / columns, height / rows];

  write(pen, counted(columns, "target"), left + width / 2, 13, { colour: COLOURS.ink });
  writeUpright(pen, counted(rows, "source"), 13, top, top + height);
  for (const [k, name] of rowMargin ? sources.names.entries() : []) {
    write(pen, name, left - 5, top + (k + 0.5) * down, { align: "right", room: 90 });
  }
  for (const [k, name] of columnMargin ? targets.names.entries() : []) {
    write(pen, name, left + (k + 0.5) * across, top - 5, { align: "left", angle: -Math.PI / 2, room: 90 });
  }
  Object.assign(pen, { fillStyle: "#f6f8fa" }).fillRect(left, top, width, height);
  const size = (step) => (step > 8 ? step - 1 : Math.max(step, 1.5));
  for (const route of planView.routes) {
    pen.fillStyle = planView.plans === 1 ? COLOURS.ink : routeColour(route);
    pen.globalAlpha = route.change ? 0.2 + 0.8 * routeWeight(route) : 0.8;
    pen.fillRect(left + route.target * across, top + route.source * down, size(across), size(down));
    const text = planView.plans === 1 ? number(route.change, 3) : signed(route.change, 3);
    if (route.change && down >= 16 && pen.measureText(text).width + 6 <= across) {
      const colour = pen.globalAlpha > (planView.plans === 1 ? 0.55 : 0.85) ? "white" : COLOURS.ink;
      pen.globalAlpha = 1;
      write(pen, text, left + (route.target + 0.5) * across, top + (route.source + 0.5) * down, { colour });
    }
  }

  return (x, y) => {
    const [row, column] = [Math.floor((y - top) / down), Math.floor((x - left) / across)];
    if (row < 0 || row >= rows || column < 0 || column >= columns) return null;
    const route = planView.routes.find(({ source, target }) => source === row && target === column);
    return { title: `${sources.names[row]} → ${targets.names[column]}`, lines: route ? massLines(route) : [["not in use"]] };
  };
}

function light(site = null) {
  if (site?.side === litSite?.side && site?.index === litSite?.index) return;
  litSite = site;
  drawPlan();
}

function startPlanPictures() {
  planCanvas.onpointermove = (event) => {
    const found = pointAt(event.offsetX, event.offsetY);
    light(found?.site);
    if (found) showTooltip(event.clientX, event.clientY, found.title, found.lines);
    else hideTooltip();
  };
  planCanvas.onpointerleave = () => {
    light();
    hideTooltip();
  };
  new ResizeObserver(drawPlan).observe(planCanvas);
}
