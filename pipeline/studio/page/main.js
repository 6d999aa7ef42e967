// Puts the page together. Each module wires up its own part when it is imported.

import { clip } from "./clip.js";
import { byId, setIcon } from "./dom.js";
import { canRedo, canUndo, redo, undo } from "./job.js";
import { watch } from "./state.js";
import "./viewer.js";
import "./frames.js";
import "./transport.js";
import "./outlines.js";
import "./subject-panel.js";
import "./cue-panel.js";
import "./lens-panel.js";
import "./timeline.js";
import "./filmstrip.js";
import "./curves.js";
import "./lanes.js";
import "./suggest.js";
import "./output.js";
import "./status.js";
import "./keys.js";

const frames = clip.stop - clip.start;
const facts = [clip.coded.join("×"), clip.codec.toUpperCase()];
if (clip.hdr) facts.push("HDR, shown as SDR");
if (clip.log) facts.push(`${clip.log}, shown as Rec. 709`);
if (frames > 1) facts.push(`${Number(clip.rate.toFixed(3))} fps`, `${frames} frames`);

document.body.classList.toggle("still", frames === 1);
document.title = `${clip.name} – focuspull`;
byId("clip-name").textContent = clip.name;
byId("clip-facts").textContent = facts.join(" · ");

for (const button of document.querySelectorAll("[data-icon]")) setIcon(button, button.dataset.icon);
for (const button of document.querySelectorAll("dialog button")) {
  button.onclick = () => button.closest("dialog").close(button.value);
}

byId("undo").onclick = undo;
byId("redo").onclick = redo;
watch("job", () => {
  byId("undo").disabled = !canUndo();
  byId("redo").disabled = !canRedo();
});
