// A series as a line, in SVG.

import { rounded } from "./numbers.js";

const HEIGHT = 150;
const [TOP, BOTTOM, RIGHT] = [10, 22, 10];
const MOST_DOTS = 80;

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function scale(values, from, to) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b)));
  return { low, high, at: (value) => from + (to - from) * (high > low ? (value - low) / (high - low) : 0.5) };
}

/** `positions` rise; `values` has null for a gap, and at least one number. `name` names a step. */
export function plot({ positions, values, marked, name, label, width, onPick }) {
  const y = scale(values, HEIGHT - BOTTOM - 6, TOP);
  const ticks = [...new Set([y.low, (y.low + y.high) / 2, y.high])];
  const digits = Math.min(Math.max(3, Math.ceil(Math.log10(Math.abs(y.high) / (y.high - y.low || 1))) + 3), 10);
  const left = 16 + 7 * Math.max(...ticks.map((tick) => rounded(tick, digits).length));
  const x = scale(positions, left, width - RIGHT);
  const svg = shape("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label });
  for (const tick of ticks) {
    svg.append(
      shape("path", { class: "rule", d: `M${left},${y.at(tick)}H${width - RIGHT}` }),
      shape("text", { x: left - 8, y: y.at(tick) + 4, "text-anchor": "end" }, rounded(tick, digits)),
    );
  }
  const isKnown = (i) => (values[i] ?? null) !== null;
  const place = (i) => ({ cx: x.at(positions[i]), cy: y.at(values[i]) });
  const line = values.map((_, i) => (isKnown(i) ? `${isKnown(i - 1) ? "L" : "M"}${place(i).cx},${place(i).cy}` : ""));
  svg.append(
    shape("text", { x: left, y: HEIGHT - 4 }, name(0)),
    shape("text", { x: width - RIGHT, y: HEIGHT - 4, "text-anchor": "end" }, name(values.length - 1)),
    shape("path", { class: "marked", d: `M${x.at(positions[marked])},${TOP - 6}V${HEIGHT - BOTTOM}` }),
    shape("path", { class: "line", d: line.join("") }),
  );
  for (const i of values.keys()) {
    const isAlone = !isKnown(i - 1) && !isKnown(i + 1);
    if (isKnown(i) && (values.length <= MOST_DOTS || isAlone || i === marked)) {
      svg.append(shape("circle", { ...place(i), r: i === marked ? 5 : 2.5 }));
    }
  }
  svg.addEventListener("click", ({ clientX }) => {
    const box = svg.getBoundingClientRect();
    const distance = (i) => Math.abs(x.at(positions[i]) - ((clientX - box.left) / box.width) * width);
    onPick(positions.reduce((best, _, i) => (distance(i) < distance(best) ? i : best), 0));
  });
  return svg;
}
