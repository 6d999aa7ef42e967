// Fetching the viewer's picture: a quick draft of whatever is wanted now, one request at a time,
// and once all is at rest the same frame at the viewer's own size.

import { byId } from "./dom.js";
import { edits } from "./job.js";
import { frameAfter } from "./player.js";
import { Refusal, request } from "./server.js";
import { set, state, watch } from "./state.js";

const REST_MS = 220;
const RETRY_MS = 100;
const PROVISIONAL_MS = 700;
const LONGEST_LEAD = 1; // seconds

const canvas = byId("frame");
const busy = { draft: false, sharp: false };
let drawn = {};
let timer = 0;
let delay = 0; // seconds that a draft takes during playback, which asks that far ahead of the sound

const wanted = () => ({
  job: state.job,
  index: state.frame,
  view: state.view,
  matteOf: state.view === "matte" ? state.subject : null,
});
const isWanted = (asked) => Object.entries(wanted()).every(([key, is]) => asked[key] === is);

function update() {
  clearTimeout(timer);
  if (busy.draft || !state.online) return;
  const later = (ms, ...how) => (timer = setTimeout(load, ms, ...how));
  if (!isWanted(drawn)) load("draft", null);
  else if (drawn.behind) later(drawn.provisional ? PROVISIONAL_MS : RETRY_MS, "draft", null);
  else if (!state.speed && !busy.sharp && !drawn.error && (drawn.lines ?? 0) < state.lines) {
    // A small clip's draft may be a proxy, so it too is asked for again.
    later(REST_MS, "sharp", Math.max(state.lines, 16));
  }
}

async function load(kind, lines) {
  const [asked, began] = [{ ...wanted(), index: frameAfter(delay) }, performance.now()];
  busy[kind] = true;
  let [facts, bitmap] = [{ index: asked.index }, null];
  try {
    const { index, view, matteOf: subject } = asked;
    const body = { edits: edits(asked.job), index, view, lines, subject };
    const response = await request("frame", body);
    facts = JSON.parse(response.headers.get("X-Frame"));
    bitmap = await createImageBitmap(await response.blob());
  } catch (error) {
    if (error instanceof Refusal) facts.error = error.message;
    else facts.behind = "server";
  }
  busy[kind] = false;
  const took = Math.min((performance.now() - began) / 1000, LONGEST_LEAD);
  delay = state.speed ? (delay + took) / 2 : 0;
  if (kind === "draft" || isWanted(asked)) {
    // While an edit is worked out, the frame as it was is a better stand-in than the source.
    const isSource = facts.behind && !facts.provisional;
    if (bitmap && !(isSource && drawn.index === asked.index)) paint(bitmap);
    drawn = { ...asked, ...facts, lines };
    set({ shown: { ...facts, view: asked.view, draft: lines === null } });
  }
  bitmap?.close();
  update();
}

function paint(bitmap) {
  if (canvas.width !== bitmap.width) canvas.width = bitmap.width;
  if (canvas.height !== bitmap.height) canvas.height = bitmap.height;
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
}

// The first render has to load the networks, and the source can be looked at meanwhile.
request("frame", { edits: edits(), index: state.frame, view: "source" })
  .then(async (response) => createImageBitmap(await response.blob()))
  .then((bitmap) => state.shown || paint(bitmap), () => {});

watch("job frame view subject speed lines online", update);
