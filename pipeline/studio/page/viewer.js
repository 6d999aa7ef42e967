// The viewer: its size, the marks over the picture, and pointing at a subject.

import { clamp, clip } from "./clip.js";
import { cuesOf, isPointed } from "./cues.js";
import { byId, drag } from "./dom.js";
import { pause } from "./player.js";
import { set, state, watch } from "./state.js";
import { fix, pick } from "./subjects.js";

const MARGIN = 10;
const SMALLEST_BOX = 6; // pixels; anything less is a click
const SIZES = [540, 720, 1080, 1440, 2160];
const WAITING = {
  depth: "Depth for this frame is on its way",
  subject: "Following the subject to this frame",
  search: "Looking for the subject",
};

const [stage, picture, badge] = ["stage", "picture", "badge"].map(byId);
let pointing = false;

function fit() {
  const [width, height] = clip.size;
  const room = (outer, side) => (outer - 2 * MARGIN) / side;
  const scale = state.zoomed
    ? 1 / devicePixelRatio
    : Math.min(room(stage.offsetWidth, width), room(stage.offsetHeight, height));
  picture.style.width = `${Math.round(width * scale)}px`;
  picture.style.height = `${Math.round(height * scale)}px`;
  stage.classList.toggle("zoomed", state.zoomed);
  const short = Math.min(width, height);
  const enough = SIZES.find((lines) => lines >= short * scale * devicePixelRatio - 1);
  set({ lines: Math.min(enough ?? 4320, short) });
}

function centreOnSubject() {
  const [x0, y0, x1, y1] = state.shown?.subject ?? [0, 0, 1, 1];
  stage.scrollLeft = ((x0 + x1) * picture.offsetWidth - stage.clientWidth) / 2;
  stage.scrollTop = ((y0 + y1) * picture.offsetHeight - stage.clientHeight) / 2;
}

function mark(id, place) {
  const element = byId(id);
  element.hidden = !place;
  if (!place) return;
  const [x0, y0, x1 = x0, y1 = y0] = place.map((share) => 100 * clamp(share, 0, 1));
  const sides = { left: x0, top: y0, width: x1 - x0, height: y1 - y0 };
  for (const [side, percent] of Object.entries(sides)) element.style[side] = `${percent}%`;
  element.classList.toggle("point", place.length === 2);
}

function showMarks() {
  const { index, subject, view, draft } = state.shown ?? {};
  const ready = state.shown?.focus !== undefined && !state.shown.behind;
  Object.assign(picture.dataset, { index, view, draft, ready });
  mark("subject", subject);
  const cue = cuesOf("focus").findLast((each) => each.frame === index && isPointed(each));
  if (!pointing) mark("aim", cue?.value);
}

function showBadge() {
  const { error, behind, provisional } = state.shown ?? {};
  let text = state.shown ? (error ?? WAITING[behind]) : "Starting";
  if (provisional) text = "Provisional, while the subject is followed through the shot";
  if (!state.online) text = "The studio has stopped. Start it again to go on.";
  badge.hidden = !text;
  badge.textContent = text ?? "";
  badge.classList.toggle("bad", Boolean(error) || !state.online);
}

picture.addEventListener("pointerdown", (down) => {
  if (down.button !== 0) return;
  pause();
  const area = picture.getBoundingClientRect();
  const share = (offset, side) => Number(clamp(offset / side, 0, 1).toFixed(4));
  const place = (at) => [share(at.x - area.x, area.width), share(at.y - area.y, area.height)];
  const target = (event) => {
    const [[ax, ay], [bx, by]] = [place(down), place(event)];
    const side = Math.min(Math.abs(ax - bx) * area.width, Math.abs(ay - by) * area.height);
    if (side < SMALLEST_BOX) return [ax, ay];
    return [Math.min(ax, bx), Math.min(ay, by), Math.max(ax, bx), Math.max(ay, by)];
  };
  const frame = state.frame;
  const tool = down.altKey ? "remove" : down.shiftKey ? "add" : state.tool;
  if (tool === "add" || tool === "remove") return fix(place(down), frame, tool === "add");
  pointing = true;
  mark("aim", target(down));
  drag(picture, down, (event) => mark("aim", target(event)), (up) => {
    pointing = false;
    if (up) pick(target(up), frame);
    showMarks();
  });
});

new ResizeObserver(fit).observe(stage, { box: "border-box" });
watch("zoomed", () => {
  fit();
  centreOnSubject();
});
watch("tool", () => (picture.dataset.tool = state.tool));
watch("shown job", showMarks);
watch("shown online", showBadge);
