// The panel's Camera, Look and Lens sections. A key that the job sets itself has a bright name.

import { choice, heading, iconButton, option, row, slider } from "./controls.js";
import { cuesOf } from "./cues.js";
import { byId, make } from "./dom.js";
import { chooseLook, commit, valueOf } from "./job.js";
import { session } from "./server.js";
import { state, watch } from "./state.js";

const fixed = (decimals, unit = "") => (value) => value.toFixed(decimals) + unit;
const share = { min: 0, max: 1, step: 0.01, text: fixed(2) };

const LENS = {
  "lens.blades": {
    label: "Blades", title: "Sides of the aperture", min: 2, max: 12, words: { round: 0 },
    snap: (blades) => (blades < 2.5 ? 0 : Math.round(blades)),
  },
  "lens.rotation": { label: "Rotation", min: 0, max: 180, step: 1, text: fixed(0, "°") },
  "lens.highlights": { label: "Highlights", title: "Clipped light given back; 0.4 is the estimate", ...share },
  "lens.gamma": { label: "Gamma", ...share, min: 1, max: 5, step: 0.05 },
  "lens.sharp_zone": {
    label: "Sharp zone", title: "The band of disparity that stays in focus",
    min: -0.01, max: 0.3, words: { auto: null }, text: fixed(3),
    snap: (zone) => (zone < -0.0025 ? null : Math.abs(Math.round(zone * 200) / 200)),
  },
  "lens.squeeze": { label: "Squeeze", title: "Anamorphic ovals", ...share, min: 1, max: 2.5 },
  "lens.cats_eye": { label: "Cat’s eye", title: "Discs clipped toward the corners", ...share },
  "lens.breathing": {
    label: "Breathing", title: "Zoom during a pull", min: 0, max: 0.2, step: 0.005, text: fixed(3),
  },
  "lens.grain": { label: "Grain", title: "1 matches the source", ...share, max: 4, step: 0.05 },
};

const metres = { step: 0.1, bend: 3, text: (value) => `${value} m` };
const CAMERA = {
  "camera.focal_length": {
    label: "Focal length", min: 12, max: 200, step: 1, bend: 2, text: (value) => `${value} mm`,
  },
  "camera.near": { label: "Nearest", title: "The nearest thing", min: 0.3, max: 20, ...metres },
  "camera.far": {
    label: "Farthest", title: "The farthest thing", min: 1, max: 500, ...metres,
    words: { inf: "inf" },
  },
};

function section(title, sliders, keys = Object.keys(sliders)) {
  const reset = iconButton("undo", `Reset the ${title.toLowerCase()}`, () =>
    commit(Object.fromEntries(keys.map((key) => [key, null]))),
  );
  const element = make("section", {}, heading(title, make("span", { className: "spring" }), reset));
  for (const [key, options] of Object.entries(sliders)) {
    const changes = (value) => ({ [key]: value });
    const control = slider({ ...options, changes, reset: () => changes(null) });
    element.append(control.element);
    watch("job", () => control.show(valueOf(key), state.job[key] != null));
  }
  watch("job", () => (reset.disabled = keys.every((key) => state.job[key] == null)));
  return element;
}

const camera = section("Camera", CAMERA, [...Object.keys(CAMERA), "camera.sensor"]);
const sensors = new Set([...session.choices.sensors, valueOf("camera.sensor")]);
const sensor = make("select", { ariaLabel: "Sensor" });
sensor.append(...[...sensors].map(option));
sensor.onchange = () => commit({ "camera.sensor": sensor.value });
camera.append(row("Sensor", sensor));

const looks = choice(["none", ...Object.keys(session.looks)], (name) =>
  chooseLook(name === "none" ? null : name),
);
looks.element.id = "looks";

byId("panel").append(camera, make("section", {}, heading("Look"), looks.element));
byId("panel").append(section("Lens", LENS));

watch("job", () => {
  looks.show(state.job.look ?? "none");
  sensor.value = valueOf("camera.sensor");
  camera.hidden = !cuesOf("blur").some((cue) => cue.kind === "f");
});
