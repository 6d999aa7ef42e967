// The panel's Focus and Blur sections, which edit the selected cue, or the one at the playhead.

import { addCue, aimAt, deleteCue, selectNext } from "./actions.js";
import { clip } from "./clip.js";
import { check, choice, heading, iconButton, option, row, slider, titled } from "./controls.js";
import * as cues from "./cues.js";
import { byId, make } from "./dom.js";
import { commit } from "./job.js";
import { session } from "./server.js";
import { set, state, watch } from "./state.js";
import { subjectsOf } from "./subjects.js";

const STOPS = [0.7, 0.8, 0.95, 1.1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3.2, 3.5, 4, 4.5, 5, 5.6,
  6.3, 7.1, 8, 9, 10, 11, 13, 14, 16, 18, 20, 22];
const PIXELS_PER_K = Math.min(...clip.coded) / 1080;

const changed = (track, change, ...values) =>
  cues.withCue(track, change(cues.current(track), ...values));

function section(track, ...rows) {
  const count = make("span", { className: "dim spring" });
  const [back, on, add, remove] = [
    iconButton("left", `Previous ${track} cue`, () => selectNext(track, -1)),
    iconButton("right", `Next ${track} cue`, () => selectNext(track, 1)),
    iconButton("plus", `Add a ${track} cue at the playhead`, () => addCue(track)),
    iconButton("delete", `Delete this ${track} cue`, () => deleteCue(track, cues.current(track))),
  ];
  const length = slider({
    label: "Duration", title: "Seconds that the move takes", min: 0, max: 6, step: 0.05, bend: 1.5,
    text: (seconds) => `${seconds.toFixed(2)} s`,
    changes: (seconds) => changed(track, cues.lasting, seconds),
    reset: () => changed(track, cues.lasting, 1),
  });
  const ease = make("select", { ariaLabel: "Ease" }, ...session.choices.eases.map(option));
  ease.onchange = () => commit(changed(track, cues.eased, ease.value));
  const move = make("div", {}, length.element, row("Ease", ease));
  const head = heading(titled(track), count, back, on, add, remove);
  const element = make("section", { id: `${track}-panel`, className: track }, head, ...rows, move);
  byId("panel").append(element);

  watch("job frame selected", () => {
    const [all, cue] = [cues.cuesOf(track), cues.current(track)];
    const place = all.indexOf(cue);
    count.textContent = all.length > 1 ? `cue ${place + 1} of ${all.length}` : "whole clip";
    back.disabled = place === 0;
    on.disabled = place === all.length - 1;
    remove.disabled = !state.job[track];
    // The rows stay while the playhead crosses cues, so that the panel does not jump.
    move.hidden = all.length === 1;
    move.inert = place === 0;
    length.show(cue.seconds);
    ease.value = cue.ease;
  });
  return element;
}

function focusSection() {
  const own = make("option", { value: "", hidden: true });
  const names = make("optgroup", { label: "By name" });
  names.append(...session.choices.names.toSorted().map(option));
  const kinds = ["auto", "near", "far"];
  const subjects = make("optgroup", { label: "Subjects" });
  const target = make("select", { ariaLabel: "Target" }, own, ...kinds.map(option));
  target.append(subjects, names);
  target.onchange = () => {
    const kind = subjectsOf().has(target.value) ? "subject" : "name";
    const aim = kinds.includes(target.value) ? [target.value] : [kind, target.value];
    commit(aimAt("focus", ...aim));
  };
  watch("job", () => {
    const named = [...subjectsOf().keys()];
    subjects.replaceChildren(...named.map((value) => make("option", { value }, value)));
    subjects.hidden = !subjects.children.length;
  });
  const distance = slider({
    label: "Distance", title: "Disparity: 0 is far and 1 is near", min: 0, max: 1, step: 0.001,
    text: (value) => value.toFixed(3),
    changes: (value) => aimAt("focus", "disparity", value),
  });
  const follow = check("Follow", "Stay on the subject as it moves", (on) =>
    commit(changed("focus", cues.tracking, on)),
  );
  const pulls = check("Play new pulls", "After a click in the picture, play until the focus lands",
    (playPulls) => set({ playPulls }),
  );
  const checks = make("div", { className: "checks" }, follow.element, pulls.element);
  const hint = make("p", { className: "hint" }, "Click a subject in the picture, or drag a box.");
  section("focus", row("Target", target), distance.element, row("", checks)).append(hint);

  watch("job frame selected shown playPulls", () => {
    const cue = cues.current("focus");
    own.textContent = cues.isPointed(cue) ? `${titled(cue.kind)} in the picture` : "Fixed distance";
    const named = ["name", "subject"].includes(cue.kind);
    target.value = named ? cue.value : kinds.includes(cue.kind) ? cue.kind : "";
    distance.show(cue.kind === "disparity" ? cue.value : (state.shown?.focus ?? 0));
    follow.show(cue.track);
    follow.element.inert = ["disparity", "near", "far"].includes(cue.kind);
    pulls.show(state.playPulls);
    hint.hidden = cues.cuesOf("focus").length > 1;
  });
}

function blurSection() {
  const amount = (kind, options) =>
    slider({ min: 0, bend: 2, changes: (to) => aimAt("blur", kind, to), ...options });
  const nearestStop = (value) =>
    STOPS.reduce((best, stop) => (Math.abs(stop - value) < Math.abs(best - value) ? stop : best));
  const amounts = {
    k: amount("k", { label: "Amount", title: "Radius at 1080 lines", max: 150, step: 1 }),
    px: amount("px", {
      label: "Pixels", title: "Radius in source pixels", max: 150 * PIXELS_PER_K, step: 0.5,
    }),
    f: amount("f", {
      label: "Aperture", min: STOPS[0], max: STOPS.at(-1), bend: 3, snap: nearestStop,
      text: (stop) => `f/${stop}`,
    }),
  };
  const convert = (kind) => {
    const cue = cues.current("blur");
    const k = { k: cue.value, px: cue.value / PIXELS_PER_K }[cue.kind] ?? state.shown?.blur ?? 30;
    const value = { k: Math.round(k), px: Math.round(2 * k * PIXELS_PER_K) / 2, f: 2.8 }[kind];
    if (kind !== cue.kind) commit(aimAt("blur", kind, value));
  };
  const unit = choice(Object.keys(amounts), convert, (kind) =>
    ({ k: "Radius", px: "Pixels", f: "f-stop" })[kind],
  );
  section("blur", ...Object.values(amounts).map((each) => each.element), row("Unit", unit.element));

  watch("job frame selected", () => {
    const cue = cues.current("blur");
    for (const [kind, each] of Object.entries(amounts)) each.element.hidden = kind !== cue.kind;
    amounts[cue.kind].show(cue.value);
    unit.show(cue.kind);
  });
}

focusSection();
blurSection();
