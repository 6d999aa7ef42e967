// The clip's frames and times.

import { session } from "./server.js";

export const clip = session.clip;
export const last = clip.stop - 1;
export const nominalRate = Math.max(1, Math.round(clip.rate));

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const inRange = (frame) => clamp(Math.round(frame), clip.start, last);

/** The frame on screen at a time. */
export function frameShownAt(seconds) {
  let [low, high] = [0, clip.times.length - 2];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (clip.times[middle] <= seconds + 2e-6) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** The first frame at or after a time, or the last if there is none. */
export function frameFrom(seconds) {
  const frame = frameShownAt(seconds);
  return Math.min(frame + (clip.times[frame] < seconds - 2e-6), clip.times.length - 2);
}

const steady = Math.abs(clip.times.at(-2) * clip.rate - (clip.times.length - 2)) < 1;

/** As a job file reads it: frames at the rounded rate, or the clock if the rate varies. */
export function timecode(frame) {
  const time = clip.times[frame] + 2e-6;
  const seconds = Math.floor(steady ? frame / nominalRate : time);
  const frames = steady ? frame % nominalRate : Math.floor((time % 1) * clip.rate);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60, frames];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}
