// A slider for time, and for each other axis, beside the list of its steps.

import { choose, control, coverage, onChoice } from "./page.js";

/** The index of the step on the map, along each axis. */
export const shownSteps = () => coverage.axes.map((_, axis) => control(`at${axis}`).selectedIndex);

export function showStep(axis, index) {
  choose({ [`at${axis}`]: control(`at${axis}`).options[index].value });
}

export const stepName = (axis, index) => control(`at${axis}`).options[index].text;

export function addSliders() {
  for (const slider of document.querySelectorAll("[data-axis]")) {
    const list = control(`at${slider.dataset.axis}`);
    const follow = () => {
      slider.value = list.selectedIndex;
      slider.setAttribute("aria-valuetext", list.selectedOptions[0].text);
    };
    slider.addEventListener("input", () => { list.selectedIndex = slider.value; });
    onChoice(follow);
    follow();
  }
}
