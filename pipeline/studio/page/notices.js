// Messages over the viewer. An error stays longer, and a click dismisses either kind.

import { byId, make } from "./dom.js";

export function notify(text, bad = false) {
  const list = byId("notices");
  for (const old of [...list.children]) if (old.textContent === text) old.remove();
  const notice = make("div", { className: bad ? "bad" : "", onclick: () => notice.remove() }, text);
  list.append(notice);
  if (list.children.length > 3) list.firstChild.remove();
  setTimeout(() => notice.remove(), (bad ? 9000 : 2500) + 40 * text.length);
}
