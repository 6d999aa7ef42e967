// The job being edited, and its undo history.

import { notify } from "./notices.js";
import { Refusal, ask, session } from "./server.js";
import { set, state } from "./state.js";

const TRACKS = ["focus", "blur"];
const HISTORY = 500;

let ids = 0;
export const withId = (cue) => ({ ...cue, id: ++ids });

for (const keys of [session.job, session.defaults, ...Object.values(session.looks)]) {
  for (const track of TRACKS) if (keys[track]) keys[track] = keys[track].map(withId);
}

const past = [];
const future = [];
let settled = session.job;
set({ job: settled, saved: session.unsaved ? null : settled });

/** A key's value: the job's own, or else its look's, or else the default. */
export function valueOf(key, job = state.job) {
  return job[key] ?? session.looks[job.look]?.[key] ?? session.defaults[key];
}

/** The job's own keys, as its file would have them. */
export function edits(job = state.job) {
  const written = (cues) => {
    const bare = cues.length === 1 && Object.keys(cues[0].written).join() === "to";
    return bare ? cues[0].written.to : cues.map((cue) => cue.written);
  };
  const keys = Object.keys(job).filter((key) => job[key] != null);
  return Object.fromEntries(
    keys.map((key) => [key, TRACKS.includes(key) ? written(job[key]) : job[key]]),
  );
}

export function same(one, other) {
  const text = (job) => job && JSON.stringify(Object.entries(edits(job)).sort());
  return one === other || text(one) === text(other);
}

/** Show a change that is still being made, as during a drag. null removes a key. */
export const tryOut = (changes) => set({ job: { ...state.job, ...changes } });

export const abandon = () => set({ job: settled });

/** End the change, as one step to undo. */
export function commit(changes = {}) {
  const job = { ...state.job, ...changes };
  if (same(job, settled)) return abandon();
  past.push({ job: settled, frame: state.frame });
  if (past.length > HISTORY) past.shift();
  future.length = 0;
  settle(job);
}

function travel(from, to) {
  const step = from.pop();
  if (!step) return;
  to.push({ job: settled, frame: step.frame });
  const moved = step.job.focus !== settled.focus;
  settle(step.job);
  if (moved) set({ speed: 0, frame: step.frame });
}

export const undo = () => travel(past, future);
export const redo = () => travel(future, past);
export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;

let sent = Promise.resolve();

/** The server keeps the latest edit for a reload. One that it refuses is taken back. */
function settle(job) {
  settled = job;
  set({ job });
  const send = () => job === settled && ask("edits", { edits: edits(job) });
  sent = sent.then(send).catch((error) => {
    if (!(error instanceof Refusal) || job !== settled) return;
    notify(error.message, true);
    if (past.length) settle(past.pop().job);
  });
}

/** A look shows as it was made, so it takes over the lens keys that it sets. Cues stay. */
export function chooseLook(name) {
  const keys = Object.keys(session.looks[name] ?? {}).filter((key) => !TRACKS.includes(key));
  commit({ ...Object.fromEntries(keys.map((key) => [key, null])), look: name });
}
