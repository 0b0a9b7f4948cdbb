// The kernel's state: a row of events for each LP along simulated time, and a band for each rank.

const UNDONE = "var(--undone)";
const PROMISE = "var(--promise)";
const BAND_PADDING = 11;
const AXIS_HEIGHT = 22;
const TOP = 16;
// The chart shows so many windows of simulated time behind the page's time, and ahead of it.
const BEHIND = 0.35;
const AHEAD = 1.35;

const rowHeight = clamp(180 / recording.names.length, 13, 34);
const rowOf = [];
const bands = [];
for (let rank = 0, y = TOP; rank < rankCount; rank++) {
  const top = y;
  y += BAND_PADDING;
  recording.ranks.forEach((owner, lp) => {
    if (owner !== rank) return;
    rowOf[lp] = y + rowHeight / 2;
    y += rowHeight;
  });
  y += BAND_PADDING;
  bands.push({ top, bottom: y });
}
const chartBottom = bands.at(-1).bottom;
const chartWindow = clamp(recording.window, 10 * timePerEvent, recording.end - recording.start);

function addArrow(parent, [x1, y1], [x2, y2], stroke, more = {}) {
  addSvg(parent, "line", { x1, y1, x2, y2, stroke, "stroke-width": 2, ...more });
  const turn = `translate(${x2} ${y2}) rotate(${(Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI})`;
  addSvg(parent, "path", { d: "M1 0 l-9 -4 v8 z", fill: stroke, transform: turn });
}

function addAxis(svg, x, from, to, width) {
  const rough = ((to - from) * 90) / width;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const spacing = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(Math.max(from, recording.start) / spacing);
  for (let number = 0; number < 50 && (first + number) * spacing < to; number++) {
    const tick = Number(((first + number) * spacing).toPrecision(12));
    addSvg(svg, "line", { x1: x(tick), x2: x(tick), y1: TOP, y2: chartBottom + 3, stroke: "#0001" });
    addSvg(svg, "text", { x: x(tick), y: chartBottom + 12, "text-anchor": "middle" }, tick);
  }
}

function addExecutions(svg, x, state, isInView) {
  for (const execution of state.executions.filter((e) => isInView(e.time))) {
    const { lp, sender, time } = execution;
    const [cx, cy] = [x(time), rowOf[lp]];
    if (state.isUndone(execution)) {
      // Most undone events run again at the same time, so their marks lie below the row.
      const d = `M${cx - 3} ${cy + rowHeight / 3 - 3} l6 6 m0 -6 l-6 6`;
      const opacity = execution.undone === state.count - 1 ? 1 : 0.45;
      addSvg(svg, "path", { d, stroke: UNDONE, "stroke-width": 1.6, opacity });
      continue;
    }
    if (sender !== lp) {
      const start = { x1: x(execution.send_time), y1: rowOf[sender] };
      addSvg(svg, "line", { ...start, x2: cx, y2: cy, stroke: "#0003" });
    }
    const stroke = colourOfLP(lp);
    const fill = execution.is_safe || time < state.gvt ? stroke : "#fff";
    const r = execution.step === state.count - 1 ? 5.5 : 3.2;
    addSvg(svg, "circle", { cx, cy, r, fill, stroke, "stroke-width": 1.5 });
  }
}

function addClocks(svg, x, state, to) {
  state.ranks.forEach(({ clock, channels }, rank) => {
    const { top, bottom } = bands[rank];
    const line = { x1: x(clock), x2: x(clock), y1: top + 2, y2: bottom - 2 };
    addSvg(svg, "line", { ...line, stroke: colourOf(rank), "stroke-width": 3 });
    for (const [, promised] of channels) {
      const at = Math.min(x(promised), x(to) - 6);
      addSvg(svg, "path", { d: `M${at} ${bottom - 12} l6 11 h-12 z`, fill: PROMISE });
    }
  });
  const at = Math.min(x(state.gvt), x(to) - 14);
  const dashes = { stroke: "#000", "stroke-width": 1.5, "stroke-dasharray": "5 3" };
  addSvg(svg, "line", { x1: at, x2: at, y1: TOP - 2, y2: chartBottom, ...dashes });
  const label = at < 0 ? "◂ GVT" : "GVT";
  addSvg(svg, "text", { x: Math.max(at, at < 0 ? 20 : 14), y: 7, "text-anchor": "middle" }, label);
}

function addHappening(svg, x, happening) {
  const kind = happening.kind.replace("_arrives", "");
  const { lp, sender, send_time: sent, time, from, to } = happening;
  if (kind === "rollback") {
    const y = rowOf[lp] - rowHeight / 3;
    addArrow(svg, [x(from), y], [Math.min(x(to), x(from) - 1), y], UNDONE, { "stroke-width": 3 });
  } else if (kind === "send") {
    addArrow(svg, [x(sent), rowOf[sender]], [x(time), rowOf[lp]], "#33363b");
  } else if (kind === "anti") {
    addArrow(svg, [x(sent), rowOf[sender]], [x(time), rowOf[lp]], UNDONE, { "stroke-dasharray": "6 3" });
  } else if (kind === "null") {
    const start = [x(sent), (bands[from].top + bands[from].bottom) / 2];
    addArrow(svg, start, [x(time), bands[to].bottom - 12], PROMISE, { "stroke-dasharray": "2 3" });
  }
}

function drawChart(time, state) {
  const svg = byId("chart");
  const width = Math.max(svg.clientWidth, 240);
  const nameLength = width < 480 ? 10 : 16;
  const names = recording.names.map((name) => shortened(name, nameLength));
  const left = 12 + 6.8 * Math.max(6, ...names.map((name) => name.length));
  const [from, to] = [time - BEHIND * chartWindow, time + AHEAD * chartWindow];
  const x = (t) => clamp(((t - from) / (to - from)) * (width - left), -1e5, 1e5);
  svg.replaceChildren();
  svg.setAttribute("height", chartBottom + AXIS_HEIGHT);
  bands.forEach(({ top, bottom }, rank) => {
    const height = bottom - top - 2;
    addSvg(svg, "rect", { x: 0, y: top + 1, width, height, fill: colourOf(rank), opacity: 0.09 });
    addSvg(svg, "rect", { x: 0, y: top + 1, width: 4, height, fill: colourOf(rank) });
  });
  names.forEach((name, lp) => addSvg(svg, "text", { x: 8, y: rowOf[lp] }, name));
  addSvg(svg, "text", { x: 8, y: chartBottom + 12 }, "time");
  // An inner frame clips what lies outside the stretch of time.
  const plot = addSvg(svg, "svg", { x: left, width: width - left });
  addAxis(plot, x, from, to, width - left);
  addClocks(plot, x, state, to);
  addExecutions(plot, x, state, (t) => from <= t && t <= to + chartWindow);
  for (const happening of state.step?.happenings ?? []) addHappening(plot, x, happening);
}
