// Keeps the choice in the page's address. What may be long goes after the #, which no server limits.

import { byId, control, form, onChoice } from "./page.js";

const LONGEST_SHAPE = 100_000;
const AFTER_HASH = ["cutline", "cutlineCrs", "file", "point", "view"];

const entries = () => new URLSearchParams(new FormData(form));
const defaults = entries();
const given = new URLSearchParams(`${location.search.slice(1)}&${location.hash.slice(1)}`);
const kept = { view: given.get("view"), point: given.get("point") };
let timer;

/** The numbers of `view` or `point`, if the address has that many. */
export function numbers(name, count) {
  const found = kept[name]?.split(",").map(Number);
  return found?.length === count && found.every(Number.isFinite) ? found : null;
}

export function keep(name, values) {
  kept[name] = values?.join(",");
  soon();
}

export function restore() {
  const problems = [];
  for (const name of new Set(given.keys())) {
    const [controls, values] = [[...form.elements].filter((each) => each.name === name), given.getAll(name)];
    if (controls.length && !values.every((value) => !value || allows(controls, value))) {
      problems.push(`The address asks for ${name}=${values}, which this coverage does not offer. Check the choices below.`);
    } else {
      for (const each of controls) {
        if (each.type === "checkbox") each.checked = values.includes(each.value);
        else if (each.type !== "select-one" || allows([each], values[0])) each.value = values[0];
      }
    }
  }
  if (control("file").value && !control("cutline").value) {
    problems.push(`The polygon from ${control("file").value} was too long for the address. Open that file again.`);
    control("file").value = "";
  }
  Object.assign(byId("lost"), { textContent: problems.join(" "), hidden: !problems.length });
  onChoice(soon);
  // Another choice was pasted, or else a link within the page took this one's place.
  addEventListener("hashchange", () => (location.hash.includes("=") ? location.reload() : soon()));
}

function allows(controls, value) {
  const choices = controls[0].type === "checkbox" ? controls : controls[0].options;
  return !choices || [...choices].some((each) => each.value === value);
}

// Browsers limit how often an address may change.
function soon() {
  clearTimeout(timer);
  timer = setTimeout(write, 150);
}

export function write() {
  const [now, query, hash] = [entries(), new URLSearchParams(), new URLSearchParams()];
  if (now.get("cutline").length > LONGEST_SHAPE) now.delete("cutline");
  if (now.has("has_fields") && !now.has("field")) now.set("field", "");
  for (const [name, value] of Object.entries(kept)) if (value) now.set(name, value);
  for (const [name, value] of now) {
    // Numbers mean nothing without their unit, so that stays even if it is the default.
    const isNeeded = name === "units" && ["west", "east", "south", "north"].some((side) => now.get(side));
    if (isNeeded || `${now.getAll(name)}` !== `${defaults.getAll(name)}` || name === "field" && !value) {
      (AFTER_HASH.includes(name) ? hash : query).append(name, value);
    }
  }
  const part = (sign, pairs) => (`${pairs}` ? sign + `${pairs}`.replaceAll("%2C", ",") : "");
  history.replaceState(null, "", location.pathname + part("?", query) + part("#", hash));
}
