// The panel's controls. Each gives its `element`, and a `show` that sets it without side effects.

import { clamp } from "./clip.js";
import { make, setIcon } from "./dom.js";
import { commit, tryOut } from "./job.js";

const STEPS = 1000;

export const titled = (word) => word[0].toUpperCase() + word.slice(1);

export const option = (value) => make("option", { value }, titled(value));

export const row = (label, ...controls) =>
  make("div", { className: "row" }, make("span", {}, label), ...controls);

export const iconButton = (icon, title, onclick) =>
  setIcon(make("button", { title, onclick }), icon);

export const heading = (title, ...rest) =>
  make("div", { className: "heading" }, make("h2", {}, title), ...rest);

export function choice(values, choose, label = titled) {
  const button = (value) => make("button", { value, onclick: () => choose(value) }, label(value));
  const buttons = values.map(button);
  return {
    element: make("div", { className: "choice" }, ...buttons),
    show: (value) => buttons.forEach((each) => (each.ariaPressed = each.value === value)),
  };
}

export function check(label, title, choose) {
  const box = make("input", { type: "checkbox", onchange: () => choose(box.checked) });
  return { element: make("label", { title }, box, label), show: (on) => (box.checked = on) };
}

/**
 * A slider with a field to type in. `changes(value)` gives the job's keys for a value.
 * `bend` above 1 gives more of the travel to low values; `snap` and `text` replace `step`'s own.
 * `words` are what may be typed besides numbers. A double click on the name resets.
 */
export function slider({ label, title = "", min, max, step, bend = 1, changes, reset, ...more }) {
  const decimals = (String(step).split(".")[1] ?? "").length;
  const { snap = (value) => Number((Math.round(value / step) * step).toFixed(decimals)) } = more;
  const { words = {}, text = (value) => String(Number(value.toFixed(3))) } = more;
  const at = (position) => snap(min + (max - min) * (position / STEPS) ** bend);
  const range = make("input", { type: "range", max: STEPS, ariaLabel: label });
  const field = make("input", { type: "text", ariaLabel: `${label} value`, spellcheck: false });
  const element = row(label, range, field);
  let shown;

  const showText = () => {
    const word = Object.keys(words).find((key) => words[key] === shown);
    field.value = range.ariaValueText = word ?? text(shown);
  };
  range.oninput = () => tryOut(changes(at(range.valueAsNumber)));
  range.onchange = range.onpointerup = () => commit();
  range.onkeydown = (event) => {
    const direction = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!direction) return;
    event.preventDefault();
    let position = range.valueAsNumber;
    const from = at(position);
    while (at(position) === from && position !== (direction > 0 ? STEPS : 0)) position += direction;
    commit(changes(at(position)));
  };
  field.onfocus = () => field.select();
  field.onblur = showText;
  field.onkeydown = (event) => {
    if (event.key === "Escape") showText();
    if (event.key === "Escape" || event.key === "Enter") field.blur();
  };
  field.onchange = () => {
    const typed = field.value.trim().toLowerCase();
    const number = parseFloat(typed.replace(",", ".").replace(/^f\/?/, ""));
    if (Object.hasOwn(words, typed)) commit(changes(words[typed]));
    else if (Number.isFinite(number)) commit(changes(number));
  };
  element.firstChild.title = title;
  element.firstChild.ondblclick = () => reset && commit(reset());

  function show(value, own = false) {
    shown = value;
    const number = value === "inf" ? max : (value ?? min);
    const share = clamp((number - min) / (max - min), 0, 1) ** (1 / bend);
    if (!range.matches(":active")) range.value = share * STEPS;
    range.style.setProperty("--share", `${(100 * range.valueAsNumber) / STEPS}%`);
    element.classList.toggle("own", own);
    if (document.activeElement !== field) showText();
  }
  return { element, show };
}
