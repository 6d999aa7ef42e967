// What the user does to cues, from the viewer, the timeline, the panel or the keyboard.

import { clip, inRange, last } from "./clip.js";
import * as cues from "./cues.js";
import { commit } from "./job.js";
import { notify } from "./notices.js";
import { playUntil } from "./player.js";
import { set, state } from "./state.js";

/** A pull begins on its cue's frame, where nothing has changed yet, so it is played through. */
export function focusOn(kind, value, frame, keys = {}) {
  const cue = cues.aimed(cues.cueOn("focus", frame), kind, value);
  commit({ ...keys, ...cues.withCue("focus", cue) });
  set({ selected: cues.governing("focus", frame).id });
  if (state.playPulls && state.frame === frame) playUntil(inRange(cues.landing("focus", cue)));
}

/** A cue that holds the present value. The playhead goes to where a new value will show. */
export function addCue(track, frame = state.frame) {
  const before = cues.governing(track, frame);
  let cue = cues.cueOn(track, frame);
  if (cue.id !== before.id) {
    const distance = Number((state.shown?.focus ?? 0.5).toFixed(3));
    const [kind, value] = track === "focus" ? ["disparity", distance] : [before.kind, before.value];
    cue = cues.aimed(cue, kind, value);
    commit(cues.withCue(track, cue));
  }
  select(track, cue);
}

/** The job's keys with a new value for the panel's cue. The playhead goes to where that shows. */
export function aimAt(track, kind, value) {
  const cue = cues.current(track);
  const frame = state.speed ? state.frame : Math.max(state.frame, cues.landing(track, cue));
  set({ selected: cue.id, frame: inRange(frame) });
  return cues.withCue(track, cues.aimed(cue, kind, value));
}

/** A point or box is shown on the frame where it is read; any other cue, where it lands. */
export function select(track, cue) {
  const frame = cues.isPointed(cue) ? cue.frame : cues.landing(track, cue);
  set({ selected: cue.id, speed: 0, frame: inRange(frame) });
}

export function selectNext(track, step) {
  const all = cues.cuesOf(track);
  const cue = all[all.indexOf(cues.current(track)) + step];
  if (cue) select(track, cue);
}

export const deleteCue = (track, cue) => commit(cues.withoutCue(track, cue));

/** Without a selection, the cue that starts under the playhead. */
function selection() {
  for (const wanted of [(cue) => cue.id === state.selected, (cue) => cue.frame === state.frame]) {
    for (const track of ["focus", "blur"]) {
      const cue = cues.cuesOf(track).findLast(wanted);
      if (cue) return [track, cue];
    }
  }
  return [];
}

export function deleteSelected() {
  const [track, cue] = selection();
  if (cue) deleteCue(track, cue);
}

export function nudgeSelected(step) {
  const [track, cue] = selection();
  const frame = cue && inRange(cue.frame + step);
  if (!cue || cues.cuesOf(track).some((each) => each.frame === frame)) return;
  set({ selected: cue.id, speed: 0, frame });
  commit(cues.withCue(track, cues.movedTo(cue, frame)));
}

/** Go to where a subject is next lost or in doubt, and choose that subject. */
export function nextDoubt(step) {
  const start = (doubt) => inRange(doubt.start);
  const ahead = state.curves.doubts.filter((doubt) => (start(doubt) - state.frame) * step > 0);
  const [doubt] = ahead.toSorted((one, other) => (one.start - other.start) * step);
  if (!doubt) return notify(`No ${step > 0 ? "later" : "earlier"} frame is marked`);
  set({ speed: 0, frame: start(doubt), selected: null, subject: doubt.subject });
}

/** The next cue or cut in a direction, or else that end of the clip. */
export function nextMark(step) {
  const starts = [...cues.cuesOf("focus"), ...cues.cuesOf("blur")].map((cue) => cue.frame);
  const marks = [...starts, ...state.status.cuts].filter((at) => (at - state.frame) * step > 0);
  return step > 0 ? Math.min(...marks, last) : Math.max(...marks, clip.start);
}
