// What the server says of the coverage, and the form that holds every choice on its page.

export const byId = (id) => document.getElementById(id);

export const coverage = JSON.parse(byId("coverage").textContent);
export const form = byId("order");
export const control = (name) => form.elements.namedItem(name);

/** Sets controls by name, and tells those who listen. */
export function choose(values) {
  for (const [name, value] of Object.entries(values)) control(name).value = value;
  form.dispatchEvent(new Event("input", { bubbles: true }));
}

/** The map's controls belong to the form, but their events do not pass through it. */
export function onChoice(listener) {
  document.addEventListener("input", listener);
}

/** A new element. Its children may be text, which stays text. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function say(target, text, isProblem = false) {
  target.textContent = text;
  target.classList.toggle("problem", isProblem);
}
