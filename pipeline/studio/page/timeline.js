// The timeline's ruler, marks and playhead, and scrubbing.

import { clip, nominalRate, timecode } from "./clip.js";
import { byId, drag, make, surface } from "./dom.js";
import { seek } from "./player.js";
import { frameAtX, frameUnder, perFrame, xOf } from "./scale.js";
import { state, watch } from "./state.js";

const SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200];
const STEPS = [
  ...[1, 2, 5, 6, 10, 12, 15].filter((frames) => nominalRate % frames === 0),
  ...SECONDS.map((seconds) => seconds * nominalRate),
];

function drawRuler() {
  const [context, width, height] = surface(byId("ruler"));
  const major = STEPS.find((step) => step * perFrame() >= 84) ?? STEPS.at(-1);
  const minor = STEPS.find((step) => step * perFrame() >= 9 && major % step === 0) ?? major;
  const from = Math.max(clip.start, frameAtX(-84));
  const to = Math.min(clip.stop, frameAtX(width));
  for (let frame = Math.ceil(from / minor) * minor; frame < to; frame += minor) {
    const [x, tall] = [Math.round(xOf(frame)), frame % major === 0];
    context.fillStyle = tall ? "#666" : "#484848";
    context.fillRect(x, tall ? 7 : height - 4, 1, height);
    context.fillStyle = "#949494";
    if (tall) context.fillText(timecode(frame).replace(/^00:/, ""), x + 5, 15);
  }
  const [left, right] = state.span.map((frame) => (frame - clip.start) / (clip.stop - clip.start));
  const share = right - left;
  context.fillStyle = "#777";
  if (share < 0.999) context.fillRect(left * width, 0, Math.max(4, share * width), 2);
}

function drawCuts() {
  const places = state.status.cuts.map((frame) => `${Math.round(xOf(frame))}px`);
  const line = (left) => {
    const element = make("div", { className: "cut" });
    element.style.left = left;
    return element;
  };
  byId("cuts").replaceChildren(...places.map(line));
}

function drawDoubts() {
  const mark = ({ subject, kind, start, stop }) => {
    const title = `${subject ?? "The subject"} is ${kind === "lost" ? "lost" : "in doubt"} (N)`;
    const element = make("div", { className: kind, title });
    const from = Math.max(start, clip.start);
    element.style.left = `${Math.round(xOf(from))}px`;
    element.style.width = `${Math.max(3, (stop - from) * perFrame())}px`;
    return element;
  };
  const shown = state.curves.doubts.filter(({ stop }) => stop > clip.start);
  byId("doubts").replaceChildren(...shown.map(mark));
}

byId("timeline").addEventListener("pointerdown", (down) => {
  if (down.button !== 0) return;
  const scrub = (event) => seek(frameUnder(event));
  scrub(down);
  drag(byId("timeline"), down, scrub);
});

watch("span", drawRuler);
watch("span status", drawCuts);
watch("span curves", drawDoubts);
watch("span frame", () => (byId("playhead").style.left = `${Math.round(xOf(state.frame))}px`));
