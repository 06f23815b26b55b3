// Text only ever reaches the page as text nodes, so nothing that a user typed can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const { style, ...others } = properties;
  const made = Object.assign(document.createElement(tag), others);
  Object.assign(made.style, style);
  made.append(...children);
  return made;
}

// Unchanged text is left alone, or a screen reader would say it again.
export function write(id, text) {
  if (byId(id).textContent !== (text ?? "")) byId(id).textContent = text;
}

export function show(id, isShown) {
  byId(id).hidden = !isShown;
}

export function clockText(timeS) {
  const whole = Math.max(0, Math.floor(timeS));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export const visitQuery = (name) => (name ? `?visit=${encodeURIComponent(name)}` : "");
