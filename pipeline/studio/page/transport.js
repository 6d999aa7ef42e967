// The bar under the viewer: time, playback and views.

import { clip, last, timecode } from "./clip.js";
import { choice } from "./controls.js";
import { byId, setIcon } from "./dom.js";
import { pause, play, seek, toggle } from "./player.js";
import { set, state, watch } from "./state.js";

export const VIEWS = ["result", "split", "depth", "peaking", "source", "matte"];

const buttons = {
  "to-start": () => seek(clip.start),
  "step-back": () => seek(state.frame - 1),
  reverse: () => (state.speed < 0 ? pause() : play(-1)),
  play: toggle,
  "step-on": () => seek(state.frame + 1),
  "to-end": () => seek(last),
  loop: () => set({ loop: !state.loop }),
  zoom: () => set({ zoomed: !state.zoomed }),
};
for (const [id, act] of Object.entries(buttons)) byId(id).onclick = act;

const views = choice(VIEWS, (view) => set({ view }));
byId("views").append(views.element);

watch("view loop zoomed", () => {
  views.show(state.view);
  byId("loop").ariaPressed = state.loop;
  byId("zoom").ariaPressed = state.zoomed;
});

watch("frame", () => {
  byId("timecode").value = timecode(state.frame);
  byId("frame-number").textContent = `${state.frame}f`;
});

watch("speed", () => setIcon(byId("play"), state.speed ? "pause" : "play"));

let arrivals = [];
watch("shown speed", () => {
  const now = performance.now();
  arrivals = state.speed ? [...arrivals.filter((at) => now - at < 1500), now] : [];
  const rate = arrivals.length > 3 && (1000 * (arrivals.length - 1)) / (now - arrivals[0]);
  const parts = [state.speed && `${state.speed}×`, rate && `${Math.round(rate)} fps`];
  byId("speed").textContent = parts.filter(Boolean).join(" · ").replace("-", "−");
});
