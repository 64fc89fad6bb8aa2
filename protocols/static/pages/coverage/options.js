// Keeps the form's options consistent, so that none stands there without effect.

import { byId, choose, control, coverage, form, onChoice } from "./page.js";

function enable() {
  control("compression").disabled = !control("format").selectedOptions[0]?.hasAttribute("data-compresses");
  control("compression").closest("label").hidden = control("compression").disabled;
  byId("fields").disabled = Boolean(control("expression").value.trim());
  if (control("aggregate")) control("aggregateBy").disabled = !control("aggregate").value;
}

export function guideOptions() {
  // An aggregate of one step is that step, which nobody means.
  control("aggregate")?.addEventListener("input", () => {
    const time = coverage.axes.findIndex((axis) => axis.isTime);
    if (!control(`from${time}`).value && !control(`to${time}`).value) control(`from${time}`).value = "*";
  });
  form.addEventListener("reset", () => setTimeout(() => choose({ cutline: "", cutlineCrs: "", file: "" })));
  onChoice(enable);
  enable();
  // A choice that came with the address must not hide.
  for (const details of form.querySelectorAll("details")) details.open ||= [...details.querySelectorAll("[name]")].some(isChanged);
}

function isChanged(input) {
  if (input.options) return input.selectedIndex > 0 && !input.selectedOptions[0].defaultSelected;
  return input.value !== input.defaultValue && input.type !== "checkbox" || input.checked !== input.defaultChecked;
}
