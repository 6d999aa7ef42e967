// The clip's sound, and its waveform on the timeline. Its time 0 is the range's first frame.

import { clamp, clip } from "./clip.js";
import { byId, setIcon, surface } from "./dom.js";
import { frameAtX } from "./scale.js";
import { request, session } from "./server.js";
import { set, state, watch } from "./state.js";

const FASTEST = 2;

const audio = byId("sound");
const begin = clip.times[clip.start];
let peaks = null;
let loudest = 1;

/** Play from a time of the clip, at a speed at which speech can be followed. */
export function playSound(time, speed) {
  audio.pause();
  if (!peaks || speed < 0 || speed > FASTEST || time - begin >= audio.duration) return;
  audio.currentTime = time - begin;
  audio.playbackRate = speed;
  audio.play().catch(() => {});
}

/** The clip's time that is being heard, or null in silence. It stands still during a seek. */
export const heard = () => (audio.paused || audio.error ? null : begin + audio.currentTime);

export const toggleMute = () => set({ muted: !state.muted });

function peakAt(x) {
  const frame = clamp(frameAtX(x), clip.start, clip.stop);
  const whole = Math.min(Math.floor(frame), clip.stop - 1);
  const [from, to] = [clip.times[whole], clip.times[whole + 1]];
  return Math.round((from + (frame - whole) * (to - from) - begin) * session.peaksASecond);
}

function draw() {
  if (!peaks) return;
  const [context, width, height] = surface(byId("waveform"));
  context.fillStyle = "#7fae8c";
  for (let x = 0; x < width; x++) {
    const frame = frameAtX(x);
    if (frame < clip.start || frame >= clip.stop) continue;
    const part = peaks.subarray(peakAt(x), Math.max(peakAt(x + 1), peakAt(x) + 1));
    const level = part.reduce((most, peak) => Math.max(most, peak), 0) / loudest;
    const tall = Math.max(1, level * (height - 4));
    context.fillRect(x, (height - tall) / 2, 1, tall);
  }
  byId("waveform").dataset.drawn = true;
}

watch("status", async () => {
  document.body.classList.toggle("silent", state.status.sound === "none");
  if (state.status.sound !== "ready" || audio.src) return;
  audio.src = "api/sound";
  peaks = new Uint8Array(await (await request("waveform")).arrayBuffer());
  loudest = peaks.reduce((most, peak) => Math.max(most, peak), 8);
  draw();
});
watch("span", draw);
watch("speed", () => state.speed || audio.pause());
watch("muted", () => {
  audio.muted = state.muted;
  setIcon(byId("mute"), state.muted ? "muted" : "sound").ariaPressed = state.muted;
});
byId("mute").onclick = toggleMute;
