// The focus and blur curves. They follow an edit a moment after its picture does.

import { clip } from "./clip.js";
import { byId, surface } from "./dom.js";
import { edits } from "./job.js";
import { xOf } from "./scale.js";
import { ask } from "./server.js";
import { set, state, watch } from "./state.js";

const DELAY_MS = 250;
const INSET = 5;

let asked = "";
let waiting = false;

function question() {
  const start = Math.max(clip.start, Math.floor(state.span[0]) - 10);
  const stop = Math.min(clip.stop, Math.ceil(state.span[1]) + 10);
  return { edits: edits(), start, stop };
}

function refresh() {
  const settled = state.curves.whole || state.status.depth.error;
  if (waiting || !state.online || (asked === JSON.stringify(question()) && settled)) return;
  waiting = true;
  setTimeout(async () => {
    const body = question();
    asked = JSON.stringify(body);
    const none = { shots: [], doubts: [], whole: true };
    const curves = await ask("curves", body).catch(() => none);
    waiting = false;
    set({ curves });
  }, DELAY_MS);
}

/** Points are [frame, focus, sharp zone, blur]. `band` gives the two edges of the shaded area. */
function plot(track, top, line, band) {
  const canvas = byId(`${track}-lane`).querySelector("canvas");
  const [context, width, height] = surface(canvas);
  const y = (value) => height - INSET - (value / top) * (height - 2 * INSET);
  const trace = (points, read) => points.forEach((at) => context.lineTo(xOf(at[0]), y(read(at))));
  context.fillStyle = "#272727";
  for (const level of [0, top / 2, top]) context.fillRect(0, Math.round(y(level)), width, 1);
  context.fillStyle = context.strokeStyle = getComputedStyle(canvas).getPropertyValue("--accent");
  context.lineWidth = 1.5;
  context.lineJoin = "round";
  for (const shot of state.curves.shots.filter((points) => points.length)) {
    const end = shot.at(-1);
    const points = [...shot, [end[0] + 1, ...end.slice(1)]];
    context.globalAlpha = 0.13;
    context.beginPath();
    trace(points, band[0]);
    trace(points.toReversed(), band[1]);
    context.fill();
    context.globalAlpha = 1;
    context.beginPath();
    trace(points, line);
    context.stroke();
  }
}

function draw() {
  const edge = (side) => (at) => Math.min(1, Math.max(0, at[1] + side * at[2]));
  plot("focus", 1, (at) => at[1], [edge(1), edge(-1)]);
  const most = state.curves.shots.flat().reduce((high, at) => Math.max(high, at[3]), 0);
  const top = [25, 50, 100, 200].find((level) => level >= most) ?? 300;
  plot("blur", top, (at) => at[3], [(at) => at[3], () => 0]);
  byId("blur-top").textContent = top;
  byId("timeline").dataset.whole = state.curves.whole;
}

watch("job span curves online", refresh);
watch("curves span", draw);
watch("shown", () => {
  const { focus, zone, blur } = state.shown ?? {};
  const known = focus !== undefined;
  byId("focus-readout").value = known ? `${focus.toFixed(3)}\n±${zone.toFixed(3)}` : "";
  byId("blur-readout").value = known ? blur.toFixed(1) : "";
});
