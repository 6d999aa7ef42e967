// Frames from the server, and the drafts that are fetched ahead of the playhead and kept.

import { clip, last } from "./clip.js";
import { edits } from "./job.js";
import { frameAfter } from "./player.js";
import { Refusal, request } from "./server.js";
import { state, watch } from "./state.js";

const AHEAD = 3; // seconds
const AT_ONCE = 3; // requests during playback; at rest, one leaves a core for the next edit
const MOST_KEPT = 1500; // drafts, of about 60 kB
const LONGEST_LEAD = 1; // seconds

let [kept, pending] = [new Map(), new Set()];
let keptFor = {};
let delay = 0; // seconds that a draft takes. Playback asks for none that would come too late.

export const wanted = () => ({
  job: state.job,
  index: state.frame,
  view: state.view,
  matteOf: state.view === "matte" ? state.subject : null,
});
export const isWanted = (asked) => Object.entries(wanted()).every(([key, is]) => asked[key] === is);

/** The picture as a blob, if there is one, and the facts about it. */
export async function fetchFrame(asked, lines) {
  const { index, view, matteOf: subject } = asked;
  const answer = { asked, facts: { index }, blob: null };
  try {
    const body = { edits: edits(asked.job), index, view, lines, subject };
    const response = await request("frame", body);
    answer.facts = JSON.parse(response.headers.get("X-Frame"));
    answer.blob = await response.blob();
  } catch (error) {
    if (error instanceof Refusal) answer.facts.error = error.message;
    else answer.facts.behind = "server";
  }
  return answer;
}

function forgetIfEdited() {
  if (isWanted({ ...keptFor, index: state.frame })) return;
  [kept, pending, keptFor] = [new Map(), new Set(), wanted()];
}

/** The playhead's draft, or else the latest that it has passed since the frame `shown`. */
export function latestDraft(shown) {
  forgetIfEdited();
  const back = -Math.sign(state.speed);
  for (let n = 0; n <= Math.abs(state.speed) * clip.rate * LONGEST_LEAD; n++) {
    const index = state.frame + n * back;
    if (index === shown) break;
    if (kept.has(index)) return kept.get(index);
  }
  return null;
}

function* upcoming() {
  const step = state.speed || 1;
  const length = clip.stop - clip.start;
  const first = Math.trunc(frameAfter(delay) / step) * step;
  for (let n = 0; n < AHEAD * clip.rate; n++) {
    const index = first + n * step;
    if (index >= clip.start && index <= last) yield index;
    else if (state.loop) yield clip.start + ((((index - clip.start) % length) + length) % length);
  }
}

/** Ask for the next drafts that are missing, and call `arrived` as each comes. */
export function readAhead(arrived) {
  forgetIfEdited();
  for (const index of upcoming()) {
    if (pending.size >= (state.speed ? AT_ONCE : 1)) return;
    if (kept.has(index) || pending.has(index)) continue;
    const [into, waiting, began] = [kept, pending, performance.now()];
    waiting.add(index);
    fetchFrame({ ...keptFor, index }, null).then((answer) => {
      waiting.delete(index);
      into.set(index, answer);
      if (into.size > MOST_KEPT) into.delete(into.keys().next().value);
      delay = (delay + Math.min((performance.now() - began) / 1000, LONGEST_LEAD)) / 2;
      arrived();
    });
  }
}

// What stood in for a frame that was not ready is asked for again.
watch("speed curves", () => {
  for (const [index, { facts }] of kept) if (facts.behind || facts.error) kept.delete(index);
});
