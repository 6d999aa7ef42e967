// The keyboard, as in an editor. This table is also the list that `?` shows.

import { addCue, deleteSelected, nextDoubt, nextMark, nudgeSelected } from "./actions.js";
import { clip, last, nominalRate } from "./clip.js";
import { byId, make } from "./dom.js";
import { redo, undo } from "./job.js";
import { save } from "./output.js";
import { pause, seek, shuttle, toggle } from "./player.js";
import { zoom, zoomToFit } from "./scale.js";
import { toggleMute } from "./sound.js";
import { set, state } from "./state.js";
import { VIEWS } from "./transport.js";

let holdingK = false;

const once = (act) => (event) => event.repeat || act(event);
const step = (by) => (event) => seek(state.frame + by * (event.shiftKey ? nominalRate : 1));
const jog = (by) => (event) => (holdingK ? seek(state.frame + by) : event.repeat || shuttle(by));
const stop = () => {
  holdingK = true;
  pause();
};
const showKeys = () => byId("keys").showModal();

const KEYS = [
  ["Space", "Play or pause", { " ": once(toggle) }],
  ["J  K  L", "Backwards, stop, forwards; again for faster", { j: jog(-1), k: stop, l: jog(1) }],
  ["K + J,  K + L", "One frame back or on", {}],
  ["←  →", "One frame; with Shift, one second", { arrowleft: step(-1), arrowright: step(1) }],
  ["↑  ↓", "Previous or next cue or cut",
    { arrowup: () => seek(nextMark(-1)), arrowdown: () => seek(nextMark(1)) }],
  ["N", "Next frame on which a subject is lost or in doubt; with Shift, the previous",
    { n: (event) => nextDoubt(event.shiftKey ? -1 : 1) }],
  ["Shift + click", "Add to the subject; with Alt, take from it", {}],
  ["Home  End", "First or last frame", { home: () => seek(clip.start), end: () => seek(last) }],
  ["F  B", "Add a focus or a blur cue",
    { f: once(() => addCue("focus")), b: once(() => addCue("blur")) }],
  [",  .", "Move the selected cue by one frame",
    { ",": () => nudgeSelected(-1), ".": () => nudgeSelected(1) }],
  ["Delete", "Delete the selected cue",
    { delete: once(deleteSelected), backspace: once(deleteSelected) }],
  ["Esc", "Call off a drag, or deselect",
    { escape: () => set({ selected: null, subject: null, tool: "focus" }) }],
  ["1 to 6", "Result, split, depth, peaking, source, matte",
    Object.fromEntries(VIEWS.map((view, place) => [place + 1, () => set({ view })]))],
  ["M", "Mute", { m: once(toggleMute) }],
  ["Z", "Viewer at 1:1", { z: once(() => set({ zoomed: !state.zoomed })) }],
  ["+  −  0", "Zoom the timeline; also Ctrl + wheel",
    { "+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(0.5), 0: zoomToFit }],
  ["Ctrl + Z", "Undo; with Shift, redo",
    { "ctrl+z": (event) => (event.shiftKey ? redo() : undo()), "ctrl+y": redo }],
  ["Ctrl + S", "Save", { "ctrl+s": once(save) }],
  ["?", "This list", { "?": showKeys }],
];
const acts = new Map(KEYS.flatMap(([, , keys]) => Object.entries(keys)));

/** A field keeps every key but Save, and a control reached with Tab keeps those that work it. */
function belongsToControl(target, name) {
  if (target.matches("input[type=text]")) return name !== "ctrl+s";
  if (target.matches("select")) return !name.startsWith("ctrl+");
  if (target.matches("input[type=range]")) return /^(arrow|home|end)/.test(name);
  return target.matches("button, input") && name === " ";
}

addEventListener("keydown", (event) => {
  const name = (event.ctrlKey || event.metaKey ? "ctrl+" : "") + event.key.toLowerCase();
  if (!acts.has(name) || event.altKey || document.querySelector("dialog[open]")) return;
  if (belongsToControl(event.target, name)) return;
  event.preventDefault();
  acts.get(name)(event);
});
addEventListener("keyup", (event) => event.key.toLowerCase() === "k" && (holdingK = false));
addEventListener("blur", () => (holdingK = false));

// A control used with the mouse hands the keyboard straight back.
let byMouse = false;
const handBack = (selector) => (event) => byMouse && event.target.closest(selector)?.blur();
addEventListener("pointerdown", () => (byMouse = true), true);
addEventListener("keydown", (event) => event.key === "Tab" && (byMouse = false), true);
addEventListener("click", handBack("button, input:not([type=text])"), true);
addEventListener("pointerup", handBack("input[type=range]"));
addEventListener("change", handBack("select"));

byId("show-keys").onclick = showKeys;
for (const [keys, meaning] of KEYS) {
  byId("keys").querySelector("dl").append(make("dt", {}, keys), make("dd", {}, meaning));
}
