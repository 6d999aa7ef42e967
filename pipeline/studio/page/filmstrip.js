// The timeline's thumbnails. The part that still lacks depth is dimmed.

import { clip, inRange } from "./clip.js";
import { byId, surface } from "./dom.js";
import { frameAtX, perFrame, xOf } from "./scale.js";
import { request } from "./server.js";
import { state, watch } from "./state.js";

const KEPT = 400;

const thumbnails = new Map();
let loading = false;

function draw() {
  const [context, width, height] = surface(byId("filmstrip"));
  const tile = Math.max(16, Math.round((height * clip.size[0]) / clip.size[1]));
  const [left, right] = [xOf(clip.start), xOf(clip.stop)];
  // Frames come from a coarse grid, so that zooming and resizing find most of them loaded.
  const grid = 2 ** Math.max(0, Math.floor(Math.log2(tile / perFrame() / 2)));
  const missing = [];
  context.rect(left, 0, right - left, height);
  context.clip();
  context.imageSmoothingQuality = "high";
  for (let x = left < 0 ? left % tile : left; x < Math.min(right, width); x += tile) {
    const frame = inRange(Math.round(frameAtX(x + tile / 2) / grid) * grid);
    const image = thumbnails.get(frame);
    if (image) context.drawImage(image, Math.round(x), 0, tile - 1, height);
    else if (!thumbnails.has(frame)) missing.push(frame);
  }
  const reached = Math.max(xOf(state.status.depth.reached), left);
  context.fillStyle = "#111b";
  context.fillRect(reached, 0, right - reached, height);
  if (state.status.depth.reached < clip.stop) {
    context.fillStyle = "#d8d8d8";
    context.fillRect(left, height - 2, reached - left, 2);
  }
  byId("filmstrip").dataset.missing = missing.length;
  if (missing.length && !loading && state.online) load(missing[0]);
}

/** One at a time, to leave the processor and the connections to the viewer. */
async function load(frame) {
  loading = true;
  const fetched = request(`thumbnail/${frame}`).then((response) => response.blob());
  thumbnails.set(frame, await fetched.then((blob) => createImageBitmap(blob)).catch(() => null));
  if (thumbnails.size > KEPT) thumbnails.delete(thumbnails.keys().next().value);
  loading = false;
  draw();
}

watch("span status", draw);
