// Cues on the timeline. Drag a cue's diamond to move it, and the end of its move to retime that.

import { addCue, select } from "./actions.js";
import { clip, inRange, timecode } from "./clip.js";
import * as cues from "./cues.js";
import { byId, drag, make } from "./dom.js";
import { abandon, commit, tryOut } from "./job.js";
import { frameUnder, perFrame, xOf } from "./scale.js";
import { set, state, watch } from "./state.js";

const SNAP = 6; // pixels
const SLACK = 3;

const strip = (track) => byId(`${track}-lane`).querySelector(".cues");

function draw(track) {
  const all = cues.cuesOf(track);
  const blocks = all.map((cue, place) => {
    const [from, to] = [Math.max(cue.frame, clip.start), all[place + 1]?.frame ?? clip.stop];
    if (to < state.span[0] - 20 || from > state.span[1] + 20 || to < from) return "";
    const part = (className, ...text) => make("div", { className }, ...text);
    const block = make("div", { className: cue.id === state.selected ? "cue selected" : "cue" });
    block.append(part("name", cues.nameOf(cue)), part("key"));
    if (cues.moves(track, cue)) {
      const [move, end] = [part("move"), part("end")];
      const frames = Math.max(0, Math.min(cues.landing(track, cue), to) - from);
      move.style.width = end.style.left = `${frames * perFrame()}px`;
      block.prepend(move);
      block.append(end);
    }
    block.querySelector(".name").style.marginLeft = `${Math.max(0, -xOf(from))}px`;
    block.title = `${cues.nameOf(cue)} at ${timecode(cue.frame)}`;
    Object.assign(block.dataset, { id: cue.id, frame: cue.frame });
    block.style.left = `${Math.round(xOf(from))}px`;
    block.style.width = `${(to - from) * perFrame()}px`;
    return block;
  });
  strip(track).replaceChildren(...blocks);
}

/** Cuts and the other track's cues attract a drag, unless Alt is held. */
function snapped(track, frame, event) {
  const others = cues.cuesOf(track === "focus" ? "blur" : "focus").map((cue) => cue.frame);
  const near = (mark) => !event.altKey && Math.abs(mark - frame) * perFrame() < SNAP;
  return inRange([...state.status.cuts, ...others].find(near) ?? frame);
}

function grab(track, down) {
  const id = Number(down.target.closest(".cue")?.dataset.id);
  const cue = cues.cuesOf(track).find((each) => each.id === id);
  if (!cue || down.button !== 0) return;
  down.stopPropagation();
  const handle = down.target.className;
  const anchor = frameUnder(down) - (handle === "end" ? cues.landing(track, cue) : cue.frame);
  let moved = false;
  set({ selected: cue.id, speed: 0 });

  const move = (event) => {
    moved ||= Math.abs(event.x - down.x) > SLACK;
    if (!moved) return;
    const frame = snapped(track, frameUnder(event) - anchor, event);
    const taken = cues.cuesOf(track).some((each) => each.frame === frame && each.id !== cue.id);
    if (handle === "end") {
      // Rounded down, so that the move has landed by that frame.
      const seconds = Math.floor(Math.max(0, clip.times[frame] - cue.time) * 1000 + 0.01) / 1000;
      tryOut(cues.withCue(track, cues.lasting(cue, seconds)));
    } else if (!taken) {
      tryOut(cues.withCue(track, frame === cue.frame ? cue : cues.movedTo(cue, frame)));
    }
    set({ frame });
  };
  drag(strip(track), down, move, (up) => {
    if (!up) abandon();
    else if (moved) commit();
    else select(track, cue);
  });
}

for (const track of ["focus", "blur"]) {
  strip(track).addEventListener("pointerdown", (down) => grab(track, down));
  watch("job span selected", () => draw(track));
}

byId("timeline").addEventListener("dblclick", (event) => {
  const lane = document.elementFromPoint(event.x, event.y).closest(".lane canvas")?.parentNode;
  if (lane) addCue(lane.id.replace("-lane", ""), inRange(frameUnder(event)));
});
