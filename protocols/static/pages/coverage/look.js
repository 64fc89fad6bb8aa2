// What the map shows, as the query that tiles and legends take.

import { control, coverage } from "./page.js";
import { shownSteps } from "./steps.js";

const CHANNELS = ["red", "green", "blue"];
let expression = null;

/** The last expression that the server could read, with its `text` and `results`. */
export const shownExpression = () => expression;

// Being added on import, this comes before every other listener.
document.addEventListener("estimate", ({ detail }) => {
  if (!detail.expression.problem) expression = detail.expression.text ? detail.expression : null;
});

export function shownFields() {
  if (expression) return expression.results.slice(-1);
  return control("show").value ? [control("show").value] : CHANNELS.map((name) => control(name).value);
}

/** Without the range, which may need the legend to complete it. */
export function lookQuery() {
  const query = new URLSearchParams({ field: shownFields() });
  if (expression) query.set("expression", expression.text);
  // An address outlives the indices of a series that grows, so steps go by name where they can.
  const areNamed = coverage.axes.every((axis) => axis.key);
  for (const [axis, index] of shownSteps().entries()) {
    query.append(...(areNamed ? [coverage.axes[axis].key, control(`at${axis}`).value] : ["step", index]));
  }
  if (control("ramp").value && shownFields().length === 1) query.set("ramp", control("ramp").value);
  return query;
}

export function showRelevantControls() {
  const isComposite = shownFields().length === 3;
  control("show").disabled = Boolean(expression);
  control("ramp").closest("label").hidden = isComposite;
  for (const list of CHANNELS.map(control)) if (list) list.closest("label").hidden = !isComposite;
}
