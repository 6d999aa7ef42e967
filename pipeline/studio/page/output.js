// Save and Render, and the question when either would replace someone else's file.

import { byId } from "./dom.js";
import { edits, same } from "./job.js";
import { notify } from "./notices.js";
import { ask } from "./server.js";
import { set, state, watch } from "./state.js";

const fileName = (path) => path.split(/[\\/]/).at(-1);
const unsaved = () => !same(state.job, state.saved);
const rendering = () => ["waiting", "running"].includes(state.status.render.state);

function askAbout({ name, beside, changed }) {
  const dialog = byId("clash");
  const trouble = changed ? "was changed by something else" : "already exists";
  byId("clash-title").textContent = `${fileName(name)} ${trouble}`;
  byId("clash-text").textContent = `Replace ${name}, or keep it and write ${fileName(beside)}?`;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}

async function write(name, job, clash = "ask") {
  try {
    set({ status: await ask(name, { edits: edits(job), clash }) });
    return true;
  } catch (error) {
    const answer = error.clash ? await askAbout(error.clash) : notify(error.message, true);
    return Boolean(answer) && write(name, job, answer);
  }
}

export async function save() {
  document.activeElement.blur(); // A value that is still being typed belongs in the file.
  const job = state.job;
  if (!(await write("save", job))) return;
  set({ saved: job });
  notify(`Saved ${state.status.file.path}`);
}

function progressText({ state: stage, output, done, total, rate }) {
  if (stage === "waiting") return "Render waits for depth";
  if (stage === "done") return `Rendered ${fileName(output)}`;
  if (stage !== "running") return `Render ${stage}`;
  if (!rate) return "Rendering";
  const left = Math.ceil((total - done) / rate);
  const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  return `${done}/${total} frames · ${rate.toFixed(1)} fps · ${clock} left`;
}

const ending = ({ run, state: stage }) => `${run} ${stage}`;
let announced = ending(state.status.render);

watch("status", () => {
  const { render } = state.status;
  const bar = byId("render-progress");
  byId("render-status").hidden = render.state === "idle";
  byId("render-text").textContent = progressText(render);
  byId("render-text").title = render.error ?? render.output ?? "";
  byId("render").disabled = rendering();
  bar.hidden = byId("cancel").hidden = !rendering();
  if (render.total) bar.value = render.done / render.total;
  else bar.removeAttribute("value");
  if (announced === ending(render)) return;
  announced = ending(render);
  if (render.state === "done") notify(`Wrote ${render.output}`);
  if (render.state === "failed") notify(render.error, true);
});

watch("job saved status", () => {
  const { path, stored } = state.status.file;
  const label = byId("job-name");
  label.textContent = fileName(path);
  label.title = unsaved() || !stored ? `Not saved yet: ${path}` : path;
  label.classList.toggle("unsaved", unsaved() || !stored);
});

byId("save").onclick = save;
byId("render").onclick = () => write("render", state.job);
byId("cancel").onclick = () => ask("cancel", {}).catch((error) => notify(error.message, true));
addEventListener("beforeunload", (event) => unsaved() && state.online && event.preventDefault());
