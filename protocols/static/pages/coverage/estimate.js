// Asks the server what the form's choice amounts to, and announces that as an `estimate` event.

import { byId, control, coverage, form, onChoice, say } from "./page.js";
import { ask, latest, pause } from "./requests.js";

export async function estimate(signal, changes = {}) {
  const query = new URLSearchParams(new FormData(form));
  query.delete("cutline");
  for (const [name, value] of Object.entries(changes)) query.set(name, value);
  const options = { method: "POST", body: control("cutline").value, signal };
  return (await ask(`${coverage.urls.page}estimate/?${query}`, options)).json();
}

/** The server leaves the visitor's polygon out of a request's body, as it may be megabytes. */
export const withShape = (body) => (control("cutline").value ? { ...body, cutline: control("cutline").value } : body);

export function followChoices() {
  const update = latest(async (signal) => {
    await pause(120);
    document.dispatchEvent(new CustomEvent("estimate", { detail: await estimate(signal) }));
  }, (error) => say(byId("estimate"), error.message, true));
  onChoice(() => update());
  update();
}
