// The chosen subject's outline and fixes over the picture, and the busy mark of a click.

import { byId, make } from "./dom.js";
import { edits } from "./job.js";
import { ask, request } from "./server.js";
import { set, state, watch } from "./state.js";
import { makesMasks, subjectsOf } from "./subjects.js";

const RETRY_MS = 120;
const REST_MS = 350;

let loading = false;
let resting = 0;

const isCurrent = ({ job, index }) => job === state.job && index === state.frame;

async function refresh() {
  const asked = { job: state.job, index: state.frame };
  const known = isCurrent(state.outlines);
  if (loading || known || state.speed || !state.online || !subjectsOf().size) return;
  loading = true;
  const body = { edits: edits(), index: asked.index };
  const { behind, subjects = {} } = await ask("outlines", body).catch(() => ({}));
  if (behind) await new Promise((resume) => setTimeout(resume, RETRY_MS));
  else set({ outlines: { ...asked, subjects: new Map(Object.entries(subjects)) } });
  loading = false;
  refresh();
}

function placed(element, [x, y]) {
  Object.assign(element.style, { left: `${100 * x}%`, top: `${100 * y}%` });
  return element;
}

function draw() {
  const { outlines, click, frame } = state;
  const name = state.hovered ?? state.subject;
  const exact = isCurrent(outlines);
  const own = outlines.index === frame && !state.speed ? outlines.subjects.get(name) : null;
  // A sketch stands in until the job that it was made for has its outlines.
  const { index, job, outline } = state.sketch ?? {};
  const sketched = index === frame && !state.speed && (!job || (job === state.job && !exact));
  const rings = (sketched ? outline : own?.outline) ?? [];
  const path = rings.map((ring) => `M${ring.join(" ")}Z`).join("");
  for (const line of byId("outline").children) line.setAttribute("d", path);
  byId("outline").dataset.state = !path ? "none" : sketched ? "sketch" : exact ? "exact" : "stale";

  const mark = ([x, y, add]) => placed(make("div", { className: "fix" }, add ? "+" : "−"), [x, y]);
  byId("fixes").replaceChildren(...(own?.fixes ?? []).map(mark));
  const busy = byId("busy");
  busy.hidden = click ? click.index !== frame : !(sketched && state.subject);
  if (click) {
    const [x0, y0, x1 = x0, y1 = y0] = click.place;
    placed(busy, [(x0 + x1) / 2, (y0 + y1) / 2]);
  }
}

/** A frame that the playhead rests on may be clicked, so the server looks at it beforehand. */
function prepare() {
  clearTimeout(resting);
  if (state.speed || !state.online || !makesMasks()) return;
  const send = () => request("prepare", { edits: edits(), index: state.frame }).catch(() => {});
  resting = setTimeout(send, REST_MS);
}

watch("job frame speed online", refresh);
watch("job frame speed outlines sketch click subject hovered", draw);
watch("frame speed online tool", prepare);
