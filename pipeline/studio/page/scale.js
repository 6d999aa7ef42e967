// Where frames lie along the timeline, and zooming it.

import { clamp, clip } from "./clip.js";
import { byId } from "./dom.js";
import { set, state, watch } from "./state.js";

const MARGIN = 12;
const FEWEST_FRAMES = 20;

const timeline = byId("timeline");
const whole = clip.stop - clip.start;
let width = timeline.clientWidth;

const length = () => state.span[1] - state.span[0];
export const perFrame = () => (width - 2 * MARGIN) / length();
export const xOf = (frame) => MARGIN + (frame - state.span[0]) * perFrame();
export const frameAtX = (x) => state.span[0] + (x - MARGIN) / perFrame();
export const frameUnder = (event) => frameAtX(event.x - timeline.getBoundingClientRect().x);

function show(start, frames) {
  const from = clamp(start, clip.start, clip.stop - frames);
  set({ span: [from, from + frames] });
}

export function zoom(factor, about = state.frame) {
  const frames = clamp(length() / factor, Math.min(FEWEST_FRAMES, whole), whole);
  show(about - ((about - state.span[0]) * frames) / length(), frames);
}

export const zoomToFit = () => show(clip.start, whole);

byId("zoom-in").onclick = () => zoom(2);
byId("zoom-out").onclick = () => zoom(0.5);
byId("zoom-fit").onclick = zoomToFit;

timeline.addEventListener("wheel", (event) => {
  event.preventDefault();
  const zooming = event.ctrlKey || event.metaKey || event.altKey;
  if (zooming) zoom(Math.exp(-clamp(event.deltaY, -60, 60) / 150), frameUnder(event));
  else show(state.span[0] + (event.deltaX + event.deltaY) / perFrame(), length());
}, { passive: false });

new ResizeObserver(() => {
  width = timeline.clientWidth;
  set({ span: [...state.span] });
}).observe(timeline);

watch("frame", () => {
  const [from, to] = state.span;
  if (state.frame >= from - 1 && state.frame <= to) return;
  // Playback turns a page; a drag or a step pushes the edge along.
  const lead = state.speed ? 0.9 * length() : 0;
  show(state.frame > to ? state.frame - length() + lead : state.frame - lead, length());
});
