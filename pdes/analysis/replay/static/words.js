// What the kernels do, in plain words.

const reach = showTime(recording.window);

const KERNELS = {
  conservative: {
    label: "Conservative",
    method:
      "A rank runs an event only when nothing earlier can still arrive. Each rank promises its " +
      "neighbours a time before which it will send them nothing: the earliest that it could run an " +
      "event, plus its lookahead. Events before the least promise that a rank holds are safe. " +
      "Otherwise it waits.",
    terms: ["lookahead", "channel clock", "null messages", "waits", "GVT"],
  },
  aggressive: {
    label: "Time Warp aggressive",
    method:
      "A rank runs its events without waiting, and saves each LP's state first. If an event then " +
      "arrives in an LP's past, the LP rolls back, and at once cancels all that the undone events " +
      `had sent. Here a rank may run up to ${reach} beyond GVT.`,
    terms: ["stragglers", "rollbacks", "anti-messages", "GVT"],
  },
  lazy: {
    label: "Time Warp lazy",
    method:
      "As aggressive Time Warp, but a rollback cancels nothing yet. The LP runs its events again, " +
      "and cancels only the messages that it does not send a second time. That spares other ranks " +
      "some rollbacks, but lets wrong messages stand for longer.",
    terms: ["stragglers", "rollbacks", "anti-messages", "lazy hits", "GVT"],
  },
  auto: {
    label: "Auto",
    method:
      "Both methods at once. Promises tell which events are safe, and those run with no saved " +
      "state. A rank that has none left speculates, as under Time Warp. Here it may go up to " +
      `${reach} beyond GVT; in a real run it goes only as far as it finds that this pays.`,
    terms: ["channel clock", "null messages", "stragglers", "rollbacks", "anti-messages", "GVT"],
  },
};

// For each term: its meaning and, if it can be counted, how many of it a happening holds.
const TERMS = {
  LP: ["A logical process: one part of the model, with its own state. LPs send each other events."],
  rank: ["One process of the parallel run. It runs some of the LPs, and has a clock of its own."],
  lookahead: ["The least delay with which one LP can send to another."],
  "channel clock": ["The latest promise that a rank has from a neighbour."],
  "null messages": ["A promise that travels with no event.", (h) => h.kind === "null"],
  waits: ["A rank has an event, but does not know it to be safe.", (h) => h.kind === "wait"],
  stragglers: [
    "An event that is earlier than one that its LP has already run.",
    (h) => h.cause === "straggler",
  ],
  rollbacks: [
    "An LP returns to a saved state, which undoes its later events.",
    (h) => h.kind === "rollback",
  ],
  "anti-messages": [
    "It cancels an event that was sent in error. If that event has run, its LP rolls back too.",
    (h) => (h.kind === "local_anti" ? h.count : h.kind === "anti"),
  ],
  "lazy hits": [
    "After a rollback an LP sends the very same message again, so the first one stands.",
    (h) => h.kind === "lazy_hit",
  ],
  GVT: [
    "Global virtual time: the earliest event that is waiting or on its way anywhere, as far as the " +
      "ranks have found out. All before it is committed, which means final.",
  ],
};

const nameOf = (lp) => recording.names[lp];
const eventFor = ({ lp, time }) => `event for ${nameOf(lp)} at ${showTime(time)}`;

function tellRun({ execution }, step, key) {
  const { lp, time, handler, is_safe: isSafe } = recording.kernels[key].executions[execution];
  const method = recording.handlers[handler];
  const what = method.startsWith("_pdes_") ? "resumes a process" : `runs ${method}`;
  const start = `${nameOf(lp)} ${what} at ${showTime(time)}`;
  if (!isSafe) return key === "auto" ? `${start}. It may be unsafe, so the state is saved.` : `${start}.`;
  if (!step.channels.length) return `${start}. No other rank can send to this one, so it is safe.`;
  const least = Math.min(...step.channels.map(([, promised]) => promised));
  if (time < least) return `${start}. It is safe: nothing can arrive before ${showTime(least)}.`;
  return `${start}. It is safe: no earlier event on any rank can reach it in time.`;
}

function tellWait(_, step, key) {
  const start = `It waits. Its next event, at ${showTime(step.next)},`;
  if (key !== "conservative") {
    const isFar = step.next > step.known_gvt + recording.window;
    return `${start} ${isFar ? "lies too far beyond GVT" : "cannot run until it hears from the others"}.`;
  }
  const [rank, promised] = step.channels.reduce((a, b) => (b[1] < a[1] ? b : a), [null, Infinity]);
  if (promised > step.next) return `${start} must wait for GVT.`;
  return `${start} is not safe: rank ${rank} may still send one for ${showTime(promised)}.`;
}

function tellRollback({ lp, cause, count, from, to }) {
  const back = `${nameOf(lp)} rolls back from ${showTime(from)} and undoes ${counted(count, "event")}.`;
  const isTie = showTime(from) === showTime(to);
  const why = isTie ? "must come before one of the same time that has run" : "lies in its LP's past";
  return {
    straggler: `A straggler: an event at ${showTime(to)} ${why}. ${back}`,
    anti: `The event at ${showTime(to)} was cancelled, but had already run. ${back}`,
    error: `That event raised an error, which an earlier event may yet prevent. ${back}`,
    end: `The run has stopped at an earlier time. ${back}`,
  }[cause];
}

const promisedBy = ({ from, time }) => `its channel clock for rank ${from} is now ${showTime(time)}`;

// By the kind of happening. "It" is the rank whose step this is.
const TELLERS = {
  run: tellRun,
  wait: tellWait,
  rollback: tellRollback,
  send: (h) => `It sends rank ${h.to} an ${eventFor(h)}.`,
  send_arrives: (h) => `An ${eventFor(h)} arrives from rank ${h.from}.`,
  promise: (h) => `With that goes a promise: nothing more before ${showTime(h.time)}.`,
  promise_arrives: (h) => `With that comes a promise: ${promisedBy(h)}.`,
  null: (h) => `It sends rank ${h.to} a null message: nothing before ${showTime(h.time)}.`,
  null_arrives: (h) => `A null message arrives: ${promisedBy(h)}.`,
  anti: (h) => `It sends rank ${h.to} an anti-message, to cancel the ${eventFor(h)}.`,
  anti_arrives: (h) => `An anti-message arrives from rank ${h.from}, and cancels the ${eventFor(h)}.`,
  local_anti: (h) => `It cancels ${counted(h.count, "event")} that went to LPs of its own.`,
  lazy_hit: () => "A lazy hit: it would send the same message as before the rollback, so that one stands.",
  recovery: () => "The promises alone did not let it go on, but GVT shows that its next event is safe.",
  gvt: ({ time }, _, key) => {
    const freed = key === "conservative" ? "" : ", and its saved states are freed";
    return `It learns that GVT is ${showTime(time)}. All before that is committed${freed}.`;
  },
};

const tell = (happening, step, key) => TELLERS[happening.kind](happening, step, key);
