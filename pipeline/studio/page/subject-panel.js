// The panel's list of subjects.

import { heading, iconButton, slider } from "./controls.js";
import { byId, make } from "./dom.js";
import { edits } from "./job.js";
import { pause } from "./player.js";
import { request, session } from "./server.js";
import { set, state, watch } from "./state.js";
import { changed, pullTo, remove, rename, subjectsOf } from "./subjects.js";

const RETRY_MS = 700;
const HINTS = {
  focus: "Shift-click the picture to add to the outline, and Alt-click to take away.",
  name: "Click a subject in the picture, or drag a box round it.",
  add: "Click what belongs to it, on any frame. Esc ends this.",
  remove: "Click what does not belong to it, on any frame. Esc ends this.",
};

const rows = new Map();
const list = make("div");
const hint = make("p", { className: "hint" });

function toolButton(icon, title, tool, subject) {
  const isOn = () => state.tool === tool && state.subject === subject;
  const button = iconButton(icon, title, () => {
    pause();
    set({ tool: isOn() ? "focus" : tool, subject });
  });
  return { button, show: () => (button.ariaPressed = isOn()) };
}

async function loadPortrait(canvas, name) {
  if (!canvas.isConnected) return;
  const response = await request("portrait", { edits: edits(), subject: name }).catch(() => null);
  if (!response) return;
  if (response.headers.get("Content-Type") !== "image/jpeg") {
    return setTimeout(loadPortrait, RETRY_MS, canvas, name);
  }
  const bitmap = await createImageBitmap(await response.blob());
  Object.assign(canvas, { width: bitmap.width, height: bitmap.height });
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
  canvas.dataset.loaded = true;
}

function subjectRow(name, { pick }) {
  const canvas = make("canvas");
  const title = `Pull focus to ${name}`;
  const portrait = make("button", { className: "portrait", title, ariaLabel: title }, canvas);
  portrait.onclick = () => {
    pause();
    pullTo(name);
  };
  const field = make("input", { type: "text", value: name, ariaLabel: "Name", spellcheck: false });
  field.onfocus = () => field.select();
  field.onkeydown = ({ key }) => {
    if (key === "Escape") field.value = name;
    if (key === "Escape" || key === "Enter") field.blur();
  };
  field.onblur = () => {
    const typed = field.value;
    field.value = name;
    rename(name, typed);
  };
  const tools = !(pick && session.masks) ? [] : [
    toolButton("plus", `Add to ${name}`, "add", name),
    toolButton("minus", `Take from ${name}`, "remove", name),
  ];
  const distance = slider({
    label: `Distance of ${name}`, min: 0, max: 1, step: 0.005, text: (value) => value.toFixed(2),
    title: "0 is far and 1 is near. Double-click for the estimate",
    changes: (depth) => changed(name, { depth }),
    reset: () => changed(name, { depth: null }),
  });
  distance.element.firstChild.textContent = "Distance";
  const bin = iconButton("delete", `Delete ${name} and its cues`, () => remove(name));
  const head = make("div", { className: "head" }, field, ...tools.map((each) => each.button), bin);
  const element = make("div", { className: "subject" }, portrait, head, distance.element);
  element.onpointerenter = () => set({ hovered: name });
  element.onpointerleave = () => set({ hovered: null });
  setTimeout(loadPortrait, 0, canvas, name);

  function show({ depth }) {
    const value = depth ?? state.outlines.subjects.get(name)?.distance;
    distance.show(value ?? 0, depth != null);
    distance.element.inert = value == null;
    element.classList.toggle("chosen", state.subject === name);
    for (const tool of tools) tool.show();
  }
  return { element, show };
}

const naming = toolButton("plus", "Name a subject without pulling focus to it", "name", null);
const head = heading("Subjects", make("span", { className: "spring" }), naming.button);
const section = make("section", { id: "subjects" }, head, list, hint);
naming.button.disabled = !session.masks;
byId("panel").append(section);

watch("job outlines subject tool", () => {
  const all = [...subjectsOf()].map(([name, keys]) => {
    const key = JSON.stringify([name, keys.pick, keys.at, keys.matte]);
    if (!rows.has(key)) rows.set(key, subjectRow(name, keys));
    rows.get(key).show(keys);
    return [key, rows.get(key).element];
  });
  const shown = new Map(all);
  for (const key of rows.keys()) if (!shown.has(key)) rows.delete(key);
  // Putting a row back would end the drag of its slider.
  const moved = all.some(([, element], place) => list.children[place] !== element);
  if (moved || list.children.length !== all.length) list.replaceChildren(...shown.values());
  naming.show();
  hint.textContent = HINTS[state.tool];
  hint.hidden = state.tool === "focus" && !(all.length && session.masks);
  section.hidden = !session.masks && !all.length;
});
