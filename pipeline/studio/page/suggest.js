// Suggest: the automatic focus puller's cues, laid among the user's own as one step to undo.

import { byId } from "./dom.js";
import { commit, edits, same, withId } from "./job.js";
import { notify } from "./notices.js";
import { ask } from "./server.js";
import { state } from "./state.js";

const button = byId("suggest");
const hint = button.title;

/** Editing may go on meanwhile, so an answer counts only for the job as it is by then. */
async function suggestion() {
  for (;;) {
    const job = state.job;
    const found = await ask("suggest", { edits: edits(job) });
    if (!found.behind && job === state.job) return found;
    button.title = found.behind ?? hint;
    await new Promise((resume) => setTimeout(resume, 250));
  }
}

button.onclick = async () => {
  Object.assign(button, { disabled: true, textContent: "Suggesting…" });
  try {
    const { subjects, focus, added } = await suggestion();
    const before = state.job;
    if (added) commit({ subjects: { ...before.subjects, ...subjects }, focus: focus.map(withId) });
    const count = `Added ${added} focus ${added === 1 ? "cue" : "cues"}`;
    notify(same(before, state.job) ? "Nothing to add" : count);
  } catch (error) {
    notify(error.message, true);
  }
  Object.assign(button, { disabled: false, textContent: "Suggest", title: hint });
};
