// The playhead. It follows the sound, or else the clock, and the viewer shows as many frames as it
// can keep up with.

import { clip, frameShownAt, inRange, last } from "./clip.js";
import { heard, playSound } from "./sound.js";
import { set, state } from "./state.js";

const FASTEST = 8;

let origin = { now: 0, time: 0 };
let until = null;
let ticking = 0;

export const seek = (frame) => set({ speed: 0, frame: inRange(frame), selected: null });

/** Stop on the picture that is showing, which may be a little behind the clock. */
export function pause() {
  if (state.speed) set({ speed: 0, frame: state.shown?.index ?? state.frame });
}

export function play(speed) {
  const [from, to] = speed > 0 ? [clip.start, last] : [last, clip.start];
  set({ selected: null, frame: state.frame === to ? from : state.frame });
  start(speed, null);
}

export function playUntil(frame) {
  if (frame > state.frame) start(1, frame);
}

export const toggle = () => (state.speed ? pause() : play(1));

/** J and L: play that way, and twice as fast with each further press. */
export function shuttle(direction) {
  const faster = Math.sign(state.speed) === direction && until === null;
  play(direction * (faster ? Math.min(2 * Math.abs(state.speed), FASTEST) : 1));
}

function start(speed, stopAt) {
  // Backwards, a frame's time on screen begins at its end.
  const time = speed > 0 ? clip.times[state.frame] : clip.times[state.frame + 1] - 1e-4;
  origin = { now: performance.now(), time };
  until = stopAt;
  playSound(time, speed);
  set({ speed });
  cancelAnimationFrame(ticking);
  ticking = requestAnimationFrame(tick);
}

function clock() {
  const [now, time] = [performance.now(), heard()];
  if (time !== null) origin = { now, time };
  return origin.time + (state.speed * (now - origin.now)) / 1000;
}

/** The frame that the playhead will be on after some seconds. */
export function frameAfter(seconds) {
  if (!state.speed) return state.frame;
  const frames = Math.trunc(state.speed * seconds * clip.rate);
  return Math.min(inRange(state.frame + frames), until ?? last);
}

function tick() {
  if (!state.speed) return;
  let time = clock();
  const [begin, end] = [clip.times[clip.start], clip.times[clip.stop]];
  if (until !== null && time >= clip.times[until]) return set({ speed: 0, frame: until });
  if (time < begin || time >= end) {
    if (!state.loop) return set({ speed: 0, frame: time < begin ? clip.start : last });
    time -= Math.floor((time - begin) / (end - begin)) * (end - begin);
    origin = { now: performance.now(), time };
    playSound(time, state.speed);
  }
  set({ frame: inRange(frameShownAt(time)) });
  ticking = requestAnimationFrame(tick);
}
