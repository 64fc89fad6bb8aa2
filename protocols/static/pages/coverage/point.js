// Asking for the values at a place on the map.

import { shownExpression } from "./look.js";
import { control, coverage } from "./page.js";
import { statistics } from "./requests.js";

const { tiling, axes, urls } = coverage;

/** At the steps on the map, but for all of those `along` one axis. */
export function question(place, { along, field } = {}) {
  const subset = axes.flatMap(({ label, isTime }, axis) => {
    const step = control(`at${axis}`).value;
    return axis === along ? [] : [`${label}(${isTime ? `"${step}"` : step})`];
  });
  return {
    cutline: { type: "Point", coordinates: place },
    cutlineCrs: tiling.isNative ? tiling.crs : null,
    subset,
    expression: shownExpression()?.text,
    rangeSubset: field,
    unpack: true,  // into single precision where that will do, which spares a tail of false digits
  };
}

export const rowsFor = async (body, signal, onJob) => (await (await statistics(body, signal, onJob)).json()).results;

/** The same cells as a download, with every field. */
export function csvAddress([x, y], along) {
  const query = new URLSearchParams({ units: tiling.units, west: x, east: x, south: y, north: y, format: "text/csv" });
  for (const axis of axes.keys()) if (axis !== along) query.set(`from${axis}`, control(`at${axis}`).value);
  if (shownExpression()) query.set("expression", shownExpression().text);
  return `${urls.page}download/?${query}`;
}
