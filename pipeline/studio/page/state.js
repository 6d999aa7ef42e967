// What the page is showing. Modules change it with `set`, and hear of changes with `watch`.

import { session } from "./server.js";

export const state = {
  job: null, // the job's own keys; replaced, never changed
  saved: null, // the job as its file has it
  selected: null, // a cue's id
  subject: null, // the name of the one whose outline shows
  hovered: null, // the name of the one under the pointer in the list
  tool: "focus", // what a click in the picture does; also name, add or remove
  click: null, // the click that is being worked on
  sketch: null, // its quick outline
  outlines: { subjects: new Map() }, // the exact ones, with the job and the frame that they are for
  frame: session.clip.start,
  speed: 0, // times real time; negative is backwards
  loop: false,
  muted: false,
  playPulls: true,
  view: "result",
  zoomed: false,
  lines: 0, // what the viewer has room for
  shown: null, // the server's facts about the picture in the viewer
  span: [session.clip.start, session.clip.stop], // the frames that the timeline shows
  curves: { shots: [], doubts: [], whole: false },
  status: session.status,
  online: true,
};

const watchers = [];

export function set(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const [keys, run] of watchers) if (keys.some((key) => changed.includes(key))) run();
}

/** Run now, and whenever one of the space-separated keys changes. */
export function watch(keys, run) {
  watchers.push([keys.split(" "), run]);
  run();
}
