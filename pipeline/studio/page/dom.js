// Making elements. Strings only ever become text, so a file's name cannot become markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function setIcon(button, name) {
  const [svg, use] = ["svg", "use"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  use.setAttribute("href", `icons.svg#${name}`);
  svg.append(use);
  button.dataset.icon = name;
  button.ariaLabel = button.title;
  button.replaceChildren(svg);
  return button;
}

/** A cleared context that counts in CSS pixels, with the canvas's width and height. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `10px ${getComputedStyle(canvas).fontFamily}`;
  return [context, width, height];
}

/** Follow a pointer that is down. `end` gets the last event, or null if the drag was called off. */
export function drag(element, down, move, end = () => {}) {
  const listening = new AbortController();
  const options = { signal: listening.signal, capture: true };
  const finish = (event) => {
    listening.abort();
    end(event);
  };
  const escape = (event) => {
    event.stopPropagation();
    if (event.key === "Escape") finish(null);
  };
  element.setPointerCapture(down.pointerId);
  element.addEventListener("pointermove", move, options);
  element.addEventListener("pointerup", finish, options);
  element.addEventListener("pointercancel", () => finish(null), options);
  addEventListener("keydown", escape, options);
}
