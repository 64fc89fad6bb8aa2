// A small map of the world, which marks the place that the large one shows.

import { COLOURS } from "../basemap.js";
import { LAND } from "../land.js";

const SMALLEST = 9;  // degrees across a mark that can still be seen

/** Returns a function that marks a box in degrees. */
export function addLocator(map) {
  const holder = L.DomUtil.create("div", "locator");
  holder.innerHTML = `<svg viewBox="-180 -90 360 180" role="img" aria-label="The place on a map of the world"
    style="background: ${COLOURS.sea}"><g transform="scale(1,-1)">
    <path fill="${COLOURS.coast}" fill-rule="evenodd" d="${LAND.map((ring) => `M${ring.join(" ")}z`).join("")}"/>
    <path class="place"/></g></svg>`;
  Object.assign(L.control({ position: "topright" }), { onAdd: () => holder }).addTo(map);
  L.DomEvent.disableClickPropagation(holder);
  return ([west, south, east, north]) => {
    const [width, height] = [Math.min(east - west, 360), north - south].map((side) => Math.max(side, SMALLEST));
    const left = width < 360 ? L.Util.wrapNum((west + east) / 2, [-180, 180]) - width / 2 : -180;
    const boxes = [-360, 0, 360].map((turn) => `M${left + turn},${(south + north - height) / 2}h${width}v${height}h${-width}z`);
    holder.querySelector(".place").setAttribute("d", boxes.join(""));
  };
}
