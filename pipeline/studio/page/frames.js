// The viewer's picture: a quick draft of whatever is wanted now, and once all is at rest the same
// frame at the viewer's own size.

import { byId } from "./dom.js";
import { fetchFrame, isWanted, latestDraft, readAhead, wanted } from "./drafts.js";
import { edits } from "./job.js";
import { request } from "./server.js";
import { set, state, watch } from "./state.js";

const REST_MS = 220;
const RETRY_MS = 100;
const PROVISIONAL_MS = 700;

const canvas = byId("frame");
const busy = { draft: false, sharp: false };
let drawn = {};
let timer = 0;

function update() {
  clearTimeout(timer);
  if (!state.online) return;
  if (state.speed) readAhead(update);
  if (busy.draft) return;
  const later = (ms, ...how) => (timer = setTimeout(load, ms, ...how));
  if (state.speed) {
    const draft = latestDraft(drawn.index);
    if (draft) load("draft", null, draft);
  } else if (!isWanted(drawn)) load("draft", null);
  else if (drawn.behind) later(drawn.provisional ? PROVISIONAL_MS : RETRY_MS, "draft", null);
  else if (busy.sharp || drawn.error) return;
  // A small clip's draft may be a proxy, so it too is asked for again.
  else if ((drawn.lines ?? 0) < state.lines) later(REST_MS, "sharp", Math.max(state.lines, 16));
  else if (state.curves.whole && !state.click) readAhead(update);
}

async function load(kind, lines, fetched = null) {
  busy[kind] = true;
  const { asked, facts, blob } = fetched ?? (await fetchFrame(wanted(), lines));
  const bitmap = blob && (await createImageBitmap(blob).catch(() => null));
  busy[kind] = false;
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

watch("job frame view subject speed lines online curves", update);
