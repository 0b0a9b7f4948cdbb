// The controls. The page has one time, that of the committed run, and each kernel's steps are
// spread along it by their GVT. Switching the kernel keeps the time.

const EVENTS_A_SECOND = 3;
const LOGGED_STEPS = 30;
const LONGEST_FRAME_SECONDS = 0.25;

const position = { key: "conservative", time: recording.start, count: 0 };
let frame = null;
let described = null;

/** Give each step a time: its new GVT if it finds one, and else a share of the way to the next. */
function spreadSteps({ steps, is_complete: isComplete }) {
  let [first, reached] = [0, recording.start];
  steps.forEach((step, number) => {
    const isLast = number === steps.length - 1;
    // Only the last step reaches the end, so that those after the last GVT can be played too.
    const gvt = isLast && isComplete ? recording.end : step.gvt < recording.end ? step.gvt : reached;
    if (gvt === reached && !isLast) return;
    for (let at = first; at <= number; at++) {
      steps[at].at = gvt - ((gvt - reached) * (number - at)) / (number + 1 - first);
    }
    [first, reached] = [number + 1, gvt];
  });
}

const currentKernel = () => recording.kernels[position.key];

function goToTime(time) {
  position.time = clamp(time, recording.start, recording.end);
  position.count = countWhile(currentKernel().steps, (step) => step.at <= position.time);
  draw();
}

function goToStep(count) {
  pause();
  position.count = clamp(count, 0, currentKernel().steps.length);
  position.time = currentKernel().steps[position.count - 1]?.at ?? recording.start;
  draw();
}

function play() {
  if (position.time >= recording.end) goToTime(recording.start);
  let before = null;
  const advance = (now) => {
    const seconds = Math.min((now - (before ?? now)) / 1000, LONGEST_FRAME_SECONDS);
    before = now;
    frame = requestAnimationFrame(advance);
    goToTime(position.time + seconds * EVENTS_A_SECOND * timePerEvent * byId("speed").value);
    if (position.time >= recording.end) pause();
  };
  frame = requestAnimationFrame(advance);
  byId("play").textContent = "Pause";
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  byId("play").textContent = "Play";
}

function draw() {
  const state = stateAfter(currentKernel(), position.count);
  const asRanks = byId("as-ranks").checked;
  drawPicture(position.time, asRanks ? state : null);
  drawChart(position.time, state);
  byId("slider").value = position.time;
  if (document.activeElement !== byId("time")) byId("time").value = showTime(position.time);
  byId("picture-note").textContent = asRanks
    ? "Each LP is at a time of its own, and jumps back when it rolls back."
    : `The committed run at time ${showTime(position.time)}, which is the same under every kernel.`;
  if (described !== position.count) describe(state);
}

function describe(state) {
  const { steps } = currentKernel();
  described = state.count;
  byId("back").disabled = state.count === 0;
  byId("forward").disabled = state.count === steps.length;
  byId("step").textContent = `Step ${state.count} of ${steps.length}, and those before it`;
  byId("ranks").replaceChildren();
  state.ranks.forEach(({ clock, next, channels, known_gvt: gvt }, rank) => {
    const row = addHtml(byId("ranks"), "tr", { class: state.step?.rank === rank ? "acting" : "" });
    addRankName(addHtml(row, "td"), rank, rank);
    addHtml(row, "td", {}, showTime(clock));
    addHtml(row, "td", {}, next >= NEVER ? "none" : showTime(next));
    const promises = channels.map(([source, time]) => `${showTime(time)} from rank ${source}`);
    if (makesPromises()) addHtml(row, "td", { class: "lines" }, promises.join("\n") || "none");
    addHtml(row, "td", {}, showTime(gvt));
  });
  byId("log").replaceChildren();
  for (const step of steps.slice(Math.max(0, state.count - LOGGED_STEPS), state.count).reverse()) {
    const item = addHtml(byId("log"), "li", { style: `border-color: ${colourOf(step.rank)}` });
    step.happenings.forEach((happening, number) => {
      const line = addHtml(item, "p");
      if (number === 0) addHtml(line, "b", {}, `Rank ${step.rank}. `);
      line.append(tell(happening, step, position.key));
    });
  }
  if (state.count === 0) addHtml(byId("log"), "li", {}, "Nothing has run yet. Press Play, or Step.");
  for (const button of byId("terms").querySelectorAll("button")) {
    const found = stepsWith(button.value);
    button.textContent = `${button.value}: ${countWhile(found, (at) => at < state.count)} of ${found.length} ▸`;
    button.disabled = found.length === 0;
  }
}

const makesPromises = () => KERNELS[position.key].terms.includes("channel clock");

/** Return the number of a step once for each time that the term occurs in it. */
function stepsWith(term) {
  const kernel = currentKernel();
  kernel.found ??= {};
  kernel.found[term] ??= kernel.steps.flatMap((step, number) =>
    step.happenings.flatMap((happening) => Array(Number(TERMS[term][1](happening))).fill(number)),
  );
  return kernel.found[term];
}

function addRankName(parent, rank, text) {
  addHtml(parent, "i", { class: "dot", style: `background: ${colourOf(rank)}` });
  parent.append(text);
}

function addTerm(term) {
  const [meaning, count] = TERMS[term];
  const head = addHtml(byId("terms"), "dt", {}, count ? undefined : term);
  addHtml(byId("terms"), "dd", {}, meaning);
  if (!count) return;
  addHtml(head, "button", { value: term, title: "Go to the next one" }).onclick = () => {
    const found = stepsWith(term);
    goToStep((found.find((at) => at >= position.count) ?? found[0]) + 1);
  };
}

function chooseKernel(key) {
  position.key = key;
  described = null;
  for (const button of byId("kernels").children) button.setAttribute("aria-pressed", button.value === key);
  for (const part of document.querySelectorAll(".promising")) part.hidden = !makesPromises();
  for (const part of document.querySelectorAll(".speculating")) part.hidden = key === "conservative";
  byId("method").textContent = KERNELS[key].method;
  byId("cut-short").hidden = currentKernel().is_complete;
  byId("terms").replaceChildren();
  [...KERNELS[key].terms, "LP", "rank"].forEach(addTerm);
  goToTime(position.time);
}

function onKey(event) {
  const change = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (change && !event.altKey && !event.target.matches("input, select")) goToStep(position.count + change);
}

function setUp() {
  for (const [key, { label }] of Object.entries(KERNELS)) {
    spreadSteps(recording.kernels[key]);
    addHtml(byId("kernels"), "button", { value: key }, label).onclick = () => chooseKernel(key);
  }
  for (let rank = 0; rank < rankCount; rank++) {
    addRankName(addHtml(byId("rank-key"), "span"), rank, `rank ${rank}`);
  }
  byId("waiting-key").hidden = !recording.shapes.some(([kind]) => kind === "queue");
  for (const input of [byId("slider"), byId("time")]) {
    Object.assign(input, { min: recording.start, max: recording.end });
    input.oninput = () => Number.isFinite(input.valueAsNumber) && goToTime(input.valueAsNumber);
  }
  byId("time").onfocus = pause;
  byId("play").onclick = () => (frame === null ? play() : pause());
  byId("back").onclick = () => goToStep(position.count - 1);
  byId("forward").onclick = () => goToStep(position.count + 1);
  byId("as-ranks").onchange = draw;
  window.onresize = draw;
  document.onkeydown = onKey;
  const parameters = Object.entries(recording.parameters).map(([name, value]) => `, ${name}=${value}`);
  byId("about").textContent =
    `The committed run has ${counted(recording.events.length, "event")}. ` +
    `Made by pdes ${recording.version} with seed ${recording.seed}${parameters.join("")}.`;
  chooseKernel(position.key);
}

setUp();
