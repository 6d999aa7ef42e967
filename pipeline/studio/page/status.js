// Keeping up with the server: depth progress, cuts, the render and its notices.

import { clip } from "./clip.js";
import { byId } from "./dom.js";
import { notify } from "./notices.js";
import { ask } from "./server.js";
import { set, state, watch } from "./state.js";

const heard = new Set();

function hear(text, bad) {
  if (text && !heard.has(text)) notify(text, bad);
  heard.add(text);
}

async function poll() {
  const before = state.status;
  const status = await ask("status").catch(() => null);
  set({ online: Boolean(status) });
  // Save and Render answer with a status too, which is newer than one asked for before them.
  const newest = status && state.status === before;
  if (newest && JSON.stringify(status) !== JSON.stringify(before)) set({ status });
  setTimeout(poll, status ? 400 : 3000);
}

watch("status", () => {
  const { first, reached, error } = state.status.depth;
  const percent = Math.floor((100 * (reached - first)) / (clip.stop - first));
  const label = byId("depth-status");
  label.textContent = `Depth ${error ? "failed" : reached < clip.stop ? `${percent}%` : "ready"}`;
  label.title = error ?? "";
  label.classList.toggle("bad", Boolean(error));
  hear(error, true);
  for (const notice of state.status.notices) hear(notice, false);
});
watch("curves", () => state.curves.error !== state.shown?.error && hear(state.curves.error, true));

poll();
