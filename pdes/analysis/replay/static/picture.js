// The model: its LPs' own shapes, or its graph with levels, and the events on their way.

const ITEM_RADIUS = 0.3;
const ITEM_SPACING = 0.72;
const GAUGE_WIDTH = 7;
const GAUGE_HEIGHT = 1.1;
const LETTER_WIDTH = 0.48;
const LEAST_FRAME = 16;

const { graph } = recording;
const eventsOf = recording.names.map((_, lp) => recording.events.filter((event) => event.lp === lp));
const shapesOf = (picture) => recording.pictures[picture].map((shape) => recording.shapes[shape]);
const distance = ([x, y], [u, v]) => Math.hypot(u - x, v - y);
const lengthOf = (points) => points.slice(1).reduce((sum, p, at) => sum + distance(points[at], p), 0);

// A gauge is full at the greatest value that any LP ever has for it.
const fullGauge = new Map();
for (const [kind, name, value] of recording.shapes) {
  if (kind === "gauge") fullGauge.set(name, Math.max(fullGauge.get(name) ?? 0, Math.abs(value)));
}

/** An LP's picture after those of its committed events that pass a test. */
function committedPicture(lp, test) {
  return eventsOf[lp][countWhile(eventsOf[lp], test) - 1]?.picture ?? recording.first_pictures[lp];
}

function pointAlong(points, length) {
  for (let at = 1; at < points.length; at++) {
    const [[x, y], [u, v]] = [points[at - 1], points[at]];
    const piece = distance([x, y], [u, v]);
    if (length < piece) return [x + ((u - x) * length) / piece, y + ((v - y) * length) / piece];
    length -= piece;
  }
  return points.at(-1);
}

/** A link bends to its right, which parts it from the link back and from the LPs between. */
function curveBetween(source, target) {
  const [[x, y], [u, v]] = [graph.places[source], graph.places[target]];
  const points = [];
  for (let step = 0; step <= 60; step++) {
    const share = step / 60;
    const bend = 0.45 * share * (1 - share);
    points.push([x + (u - x) * share + (v - y) * bend, y + (v - y) * share - (u - x) * bend]);
  }
  return points.filter((point) => distance(point, [x, y]) > 1 && distance(point, [u, v]) > 1.2);
}

function pathOf({ sender, lp, handler, send_time: sent }) {
  if (graph) return sender === lp ? undefined : curveBetween(sender, lp);
  const shapes = shapesOf(committedPicture(sender, (event) => event.time <= sent));
  return shapes.find(([kind, name]) => kind === "path" && name === recording.handlers[handler])?.[2];
}

const trips = recording.messages.map((m) => ({ ...m, points: pathOf(m) })).filter((m) => m.points);

function addLine(parent, points, stroke, width) {
  const text = points.map(([x, y]) => `${x},${-y}`).join(" ");
  return addSvg(parent, "polyline", { points: text, stroke, "stroke-width": width });
}

const addCircle = (parent, [x, y], r, more) => addSvg(parent, "circle", { cx: x, cy: -y, r, ...more });
const addText = (parent, [x, y], text, style = "halo") => addSvg(parent, "text", { x, y: -y, class: style }, text);

function addDisc(parent, lp, at, clock) {
  const disc = addSvg(parent, "g", { class: "disc", "data-lp": lp });
  addSvg(disc, "title", {}, `${recording.names[lp]}, on rank ${recording.ranks[lp]}`);
  addCircle(disc, at, 1, { fill: colourOfLP(lp) });
  addText(disc, at, lp, "id");
  if (clock !== undefined) addText(disc, [at[0] + 2.8, at[1]], `t=${showTime(clock)}`);
}

function addQueue(parent, lp, name, length, points) {
  const queue = addSvg(parent, "g", { class: "queue", "data-lp": lp, "data-name": name });
  addSvg(queue, "title", {}, `${recording.names[lp]}, ${name}: ${length}`);
  const room = Math.floor(lengthOf(points) / ITEM_SPACING) + 1;
  const drawn = length <= room ? length : Math.max(0, room - 2);
  for (let place = 0; place < drawn; place++) {
    addCircle(queue, pointAlong(points, place * ITEM_SPACING), ITEM_RADIUS, { class: "item" });
  }
  if (drawn < length) addText(queue, pointAlong(points, (drawn + 0.7) * ITEM_SPACING), `+${length - drawn}`);
}

function addGauge(parent, lp, row, name, value) {
  const gauge = addSvg(parent, "g", { class: "gauge", "data-lp": lp, "data-name": name });
  const [x, y] = [graph.places[lp][0], graph.places[lp][1] - 1.8 - row * GAUGE_HEIGHT];
  const box = { x: x - GAUGE_WIDTH / 2, y: -y - 0.48, height: 0.96, rx: 0.15 };
  const width = (GAUGE_WIDTH * Math.abs(value)) / (fullGauge.get(name) || 1);
  addSvg(gauge, "rect", { ...box, width: GAUGE_WIDTH, fill: "#f0f1f3" });
  addSvg(gauge, "rect", { ...box, width, fill: colourOfLP(lp), opacity: 0.35 });
  const shown = value === null ? "-" : Number.isInteger(value) ? value : Number(value.toPrecision(4));
  addText(gauge, [x, y], `${shortened(name, 13)} ${shown}`, "");
}

function addShapes(lines, top, lp, picture, clock) {
  if (graph) {
    const [x, y] = graph.places[lp];
    addDisc(top, lp, [x, y], clock);
    addText(top, [x, y + 1.6], shortened(recording.names[lp], 18));
  }
  shapesOf(picture).forEach(([kind, ...given], row) => {
    if (kind === "line") addLine(lines, ...given);
    else if (kind === "disc") addDisc(top, lp, given[0], clock);
    else if (kind === "circle") addCircle(top, given[0], given[1], { fill: given[2] });
    else if (kind === "text") addText(top, ...given);
    else if (kind === "queue") addQueue(top, lp, ...given);
    else if (kind === "gauge") addGauge(top, lp, row, ...given);
  });
}

/** Return each place at which anything is ever drawn, with the room that it needs in x and y. */
function extents() {
  if (graph) {
    const rows = recording.pictures.reduce((most, shapes) => Math.max(most, shapes.length), 0);
    const below = graph.places.map(([x, y]) => [x, y - rows * GAUGE_HEIGHT]);
    const bends = graph.links.map((link) => curveBetween(...link)).flat();
    return [...[...graph.places, ...below].map((at) => [at, 4.5, 2.3]), ...bends.map((at) => [at, 1, 1])];
  }
  return recording.shapes.flatMap(([kind, ...given]) => {
    if (kind === "disc") return [[given[0], 1.5, 1.5]];
    if (kind === "circle") return [[given[0], given[1], given[1]]];
    if (kind === "text") return [[given[0], (given[1].length * LETTER_WIDTH) / 2, 1]];
    return (kind === "line" ? given[0] : given.at(-1)).map((at) => [at, 1, 1]);
  });
}

function setUpPicture() {
  const svg = byId("picture");
  const all = [...extents(), ...(recording.shapes.length || graph ? [] : [[[0, 0], 1, 1]])];
  const least = (value) => all.reduce((low, extent) => Math.min(low, value(extent)), Infinity);
  const [left, right] = [least(([[x], wide]) => x - wide), -least(([[x], wide]) => -x - wide)];
  const [top, bottom] = [least(([[, y], , high]) => -y - high), -least(([[, y], , high]) => y - high)];
  const width = Math.max(right - left, LEAST_FRAME);
  svg.setAttribute("viewBox", `${(left + right - width) / 2} ${top} ${width} ${bottom - top}`);
  const links = addSvg(svg, "g");
  for (const link of graph?.links ?? []) {
    const points = curveBetween(...link);
    const [[x, y], [u, v]] = [pointAlong(points, lengthOf(points) - 0.6), points.at(-1)];
    const [aside, along] = [(v - y) / 2, (u - x) / 2];
    addLine(links, points, "#a9adb3", 0.08);
    addLine(links, [[x + aside, y - along], [u, v], [x - aside, y + along]], "#8a8f96", 0.1);
  }
  return addSvg(svg, "g");
}

const changing = setUpPicture();

/** Draw the committed run at a time, or, given a kernel's state, each LP as its rank has it. */
function drawPicture(time, state) {
  changing.replaceChildren();
  const [lines, top] = [addSvg(changing, "g"), addSvg(changing, "g")];
  recording.names.forEach((_, lp) => {
    if (!state) return addShapes(lines, top, lp, committedPicture(lp, (event) => event.time < time));
    const last = state.executions.findLast((e) => e.lp === lp && !state.isUndone(e));
    addShapes(lines, top, lp, last?.picture ?? recording.first_pictures[lp], last?.time ?? recording.start);
  });
  for (const { send_time: sent, time: due, points, handler } of state ? [] : trips) {
    if (sent < time && time <= due) {
      const at = pointAlong(points, (lengthOf(points) * (time - sent)) / (due - sent));
      addCircle(graph ? lines : top, at, ITEM_RADIUS, { class: "moving", "data-handler": recording.handlers[handler] });
    }
  }
}
