// What the user does to subjects. Each is kept in `job.subjects` just as its file has it.

import { focusOn } from "./actions.js";
import * as cues from "./cues.js";
import { commit, edits } from "./job.js";
import { notify } from "./notices.js";
import { ask, session } from "./server.js";
import { set, state, watch } from "./state.js";

export const subjectsOf = (job = state.job) => new Map(Object.entries(job.subjects ?? {}));

/** The job's keys after a change to one subject. null removes a key. */
export function changed(name, keys) {
  const all = subjectsOf();
  const kept = Object.entries({ ...all.get(name), ...keys }).filter(([, value]) => value != null);
  return { subjects: Object.fromEntries(all.set(name, Object.fromEntries(kept))) };
}

const aimsAt = (name, cue) => ["subject", "name"].includes(cue.kind) && cue.value === name;

/** A name that the server refuses is taken back, like any other edit. */
export function rename(name, typed) {
  const to = typed.trim().toLowerCase();
  if (!to || to === name) return;
  if (subjectsOf().has(to)) return notify(`There is already a subject called ${to}`, true);
  const entries = [...subjectsOf()].map(([key, keys]) => [key === name ? to : key, keys]);
  const focus = state.job.focus?.map((cue) =>
    aimsAt(name, cue) ? cues.aimed(cue, "subject", to) : cue,
  );
  const wasChosen = state.subject === name;
  commit({ subjects: Object.fromEntries(entries), focus });
  if (wasChosen) set({ subject: to });
}

/** Its cues go with it. */
export function remove(name) {
  const entries = [...subjectsOf()].filter(([key]) => key !== name);
  const focus = state.job.focus?.filter((cue) => !aimsAt(name, cue));
  commit({ subjects: Object.fromEntries(entries), focus: focus?.length ? focus : null });
}

export function pullTo(name, frame = state.frame, keys = {}) {
  const cue = cues.governing("focus", frame);
  if (aimsAt(name, cue)) commit(keys);
  else focusOn("subject", name, frame, keys);
  set({ subject: name, tool: "focus" });
}

/** The user's own depth map is taken as given until the job names a subject. */
export const makesMasks = () =>
  session.masks && (!session.ownDepth || state.tool !== "focus" || subjectsOf().size > 0);

async function answer(name, body) {
  for (;;) {
    const found = await ask(name, body);
    if (!found.behind) return found;
    await new Promise((resume) => setTimeout(resume, 20));
  }
}

let queue = Promise.resolve();

/** The picture is busy from now until `work` is done. Clicks are worked through in order. */
function inTurn(click, work) {
  set({ click });
  queue = queue.then(work).catch((error) => notify(error.message, true)).finally(() => {
    if (state.click?.place === click.place) set({ click: null });
  });
}

/** Name what is at a point or in a box, and pull focus to it unless it is only to be named. */
export function pick(place, index) {
  const pulls = state.tool === "focus";
  const pullToPlace = () => focusOn(place.length === 2 ? "point" : "box", place, index);
  if (!makesMasks()) return pullToPlace();
  set({ tool: "focus" });
  inTurn({ place, index }, async () => {
    const body = { edits: edits(), index, place };
    let found = await answer("pick", body);
    set({ sketch: { index, outline: found.outline } });
    try {
      if (!found.exact) found = await answer("pick", { ...body, sketched: true });
    } finally {
      set({ sketch: null });
    }
    if (!found.outline) {
      return pulls ? pullToPlace() : notify("That is sky, a wall or the ground, with no outline");
    }
    let name = found.known;
    for (let count = 1; !name; count++) {
      const numbered = `${found.thing.replaceAll(" ", "-")}${count}`;
      if (!subjectsOf().has(numbered)) name = numbered;
    }
    const keys = found.known ? {} : changed(name, { pick: place, at: `${index}f` });
    if (pulls) pullTo(name, index, keys);
    else commit(keys);
    set({ subject: name, sketch: { index, outline: found.outline, job: state.job } });
  });
}

/** Add what is under a point to the chosen subject, or to the one in focus, or take it away. */
export function fix(point, index, add) {
  const name = state.subject ?? cues.governing("focus", index).value;
  const subject = subjectsOf().get(name);
  if (!subject?.pick || !session.masks) return notify("First click a subject to correct");
  const body = { edits: edits(), index, subject: name, point, add };
  const fixes = [...(subject.fixes ?? []), { at: `${index}f`, [add ? "add" : "remove"]: point }];
  commit(changed(name, { fixes }));
  const job = state.job;
  set({ subject: name });
  inTurn({ place: point, index }, async () => {
    const { outline } = await answer("fix", body);
    if (outline) set({ sketch: { index, outline, job } });
  });
}

watch("job", () => {
  const gone = state.subject !== null && !subjectsOf().has(state.subject);
  if (gone) set({ subject: null, tool: "focus" });
});
