// Cues: finding them, and the job's keys after a change to one. `written` is what the file gets;
// a cue's other fields say what that means in this clip.

import { clip, frameFrom } from "./clip.js";
import { valueOf, withId } from "./job.js";
import { state } from "./state.js";

export const cuesOf = (track) => valueOf(track);

/** The cue that the lens obeys on a frame. */
export function governing(track, frame = state.frame) {
  return cuesOf(track).findLast((cue) => cue.frame <= frame) ?? cuesOf(track)[0];
}

/** The cue that the panel edits. */
export function current(track) {
  return cuesOf(track).find((cue) => cue.id === state.selected) ?? governing(track);
}

/** The first cue holds from the start, so it has no move. */
export const moves = (track, cue) => cue.id !== cuesOf(track)[0].id && cue.ease !== "cut";

export const landing = (track, cue) => frameFrom(cue.time + (moves(track, cue) ? cue.seconds : 0));

export const isPointed = (cue) => cue.kind === "point" || cue.kind === "box";

export const amountText = (kind, value) =>
  ({ f: `f/${value}`, px: `${value}px` })[kind] ?? value;

export function nameOf(cue) {
  if (cue.kind === "disparity") return cue.value.toFixed(2);
  if (["k", "f", "px"].includes(cue.kind)) return String(amountText(cue.kind, cue.value));
  if (cue.kind === "subject") return cue.value;
  const word = cue.kind === "name" ? cue.value : cue.kind;
  return word[0].toUpperCase() + word.slice(1) + (cue.track || !isPointed(cue) ? "" : ", fixed");
}

const rewritten = (cue, fields, keys) => ({
  ...cue,
  ...fields,
  written: Object.fromEntries(
    ["at", "to", "over", "ease", "track"]
      .map((key) => [key, key in keys ? keys[key] : cue.written[key]])
      .filter(([, value]) => value != null),
  ),
});

export const aimed = (cue, kind, value = null) =>
  rewritten(cue, { kind, value }, { to: amountText(kind, value) ?? kind });
export const movedTo = (cue, frame) =>
  rewritten(cue, { frame, time: clip.times[frame] }, { at: `${frame}f` });
export const lasting = (cue, seconds) => rewritten(cue, { seconds }, { over: `${seconds}s` });
export const eased = (cue, ease) =>
  rewritten(cue, { ease }, { ease: ease === "smooth" ? null : ease });
export const tracking = (cue, track) => rewritten(cue, { track }, { track: track ? null : false });

/** The cue that starts on a frame, or a new one to start there. */
export function cueOn(track, frame) {
  const blank = { written: {}, seconds: 1, ease: "smooth", track: true };
  return cuesOf(track).findLast((cue) => cue.frame === frame) ?? movedTo(withId(blank), frame);
}

export function withCue(track, cue) {
  const known = cuesOf(track).some(({ id }) => id === cue.id);
  const cues = cuesOf(track).map((each) => (each.id === cue.id ? cue : each));
  if (!known) cues.push(cue);
  // Among other cues, one without a time would mean the clip's start, not the range's.
  const timed = (each) =>
    each.written.at == null && cues.length > 1 ? movedTo(each, each.frame) : each;
  return { [track]: cues.map(timed).sort((one, other) => one.time - other.time) };
}

export function withoutCue(track, cue) {
  const cues = cuesOf(track).filter(({ id }) => id !== cue.id);
  return { [track]: cues.length ? cues : null };
}
