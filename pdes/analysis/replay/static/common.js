"use strict";
// The recording, and what all parts of the page use. Names reach the page only as text nodes.

const byId = (id) => document.getElementById(id);
const recording = JSON.parse(byId("recording").textContent);
// The recording's stand-in for an infinite time.
const NEVER = 1e308;
const rankCount = Math.max(...recording.ranks) + 1;
const timePerEvent = (recording.end - recording.start) / recording.events.length;
const decimals = Math.min(12, Math.max(0, 1 - Math.floor(Math.log10(timePerEvent))));

const colourOf = (rank) => recording.colours[rank % recording.colours.length];
const colourOfLP = (lp) => colourOf(recording.ranks[lp]);
const showTime = (time) => (time >= NEVER ? "∞" : time.toFixed(decimals));
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function shortened(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const half = Math.floor(most / 2);
  return [...letters.slice(0, half), "…", ...letters.slice(half + 1 - most)].join("");
}

function append(parent, element, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function addHtml(parent, tag, attributes = {}, text = undefined) {
  return append(parent, document.createElement(tag), attributes, text);
}

function addSvg(parent, tag, attributes = {}, text = undefined) {
  const element = document.createElementNS(byId("chart").namespaceURI, tag);
  return append(parent, element, attributes, text);
}

/** Count the leading items that pass a test, given that no later item does. */
function countWhile(items, test) {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A kernel's state after so many steps. */
function stateAfter(kernel, count) {
  const ranks = [...kernel.first];
  for (let number = 0; number < count; number++) ranks[kernel.steps[number].rank] = kernel.steps[number];
  const step = kernel.steps[count - 1];
  const executions = kernel.executions.slice(0, countWhile(kernel.executions, (e) => e.step < count));
  const isUndone = (execution) => execution.undone !== null && execution.undone < count;
  return { count, ranks, step, executions, isUndone, gvt: step ? step.gvt : recording.start };
}
