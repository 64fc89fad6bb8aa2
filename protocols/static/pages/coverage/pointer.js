// Says where the pointer is.

import { latitude, longitude } from "../basemap.js";
import { digitsOf } from "./map.js";
import { coverage } from "./page.js";
import { ask, latest } from "./requests.js";

const { tiling, footprint, urls } = coverage;
const RADIAN = Math.PI / 180;
let lattice = null;

/** A place on the map, in words. */
export function nameOf(map, { lng: x, lat: y }) {
  if (!tiling.crs) return `Column ${Math.round(x)}, row ${Math.round(y)}`;  // whole numbers are at centres
  const digits = digitsOf(map);
  const place = tiling.isNative ? degreesAt(x, y) : [x, y];
  if (!place) return `${x.toFixed(digits)}, ${y.toFixed(digits)}`;
  const pixel = (tiling.span * tiling.metres) / 111_000 / 256 / 2 ** map.getZoom();
  const decimals = tiling.isNative && tiling.metres ? Math.max(0, Math.ceil(-Math.log10(pixel))) : digits;
  return `${latitude(place[1], decimals)}, ${longitude(place[0], decimals)}`;
}

export function showPointer(map) {
  const label = Object.assign(L.DomUtil.create("output"), { id: "pointer", ariaLive: "off" });
  Object.assign(L.control({ position: "bottomright" }), { onAdd: () => label }).addTo(map);
  let last = null;
  const show = () => { label.textContent = nameOf(map, last ?? map.getCenter()); };
  map.on("mousemove click", ({ latlng }) => { last = latlng; show(); });
  map.on("mouseout movestart", () => { last = null; });
  map.on("moveend", show);
  show();
  if (!(tiling.isNative && footprint)) return;

  // Only the server can unproject, so it does that for a lattice over the view.
  const refresh = latest(async (signal) => {
    const box = map.getBounds();
    lattice = { box, ...(await (await ask(`${urls.page}degrees/?box=${box.toBBoxString()}`, { signal })).json()) };
    show();
  }, () => { lattice = null; });
  map.on("moveend", () => refresh());
  refresh();
}

// Interpolates directions from the Earth's centre, since longitudes jump about a pole.
function degreesAt(x, y) {
  if (!lattice?.box.contains([y, x])) return null;
  const { box, rows } = lattice;
  const position = (value, low, high) => Math.min((value - low) / (high - low), 0.999999) * (rows.length - 1);
  const [col, row] = [position(x, box.getWest(), box.getEast()), position(y, box.getSouth(), box.getNorth())];
  const sum = [0, 0, 0];
  for (const [right, up] of [[0, 0], [0, 1], [1, 0], [1, 1]]) {
    const corner = rows[Math.floor(row) + up][Math.floor(col) + right];
    if (corner.includes(null) || Math.abs(corner[1]) > 90) return null;
    const [lon, lat] = corner.map((angle) => angle * RADIAN);
    const weight = (right ? col % 1 : 1 - (col % 1)) * (up ? row % 1 : 1 - (row % 1));
    [Math.cos(lat) * Math.cos(lon), Math.cos(lat) * Math.sin(lon), Math.sin(lat)].forEach((part, i) => { sum[i] += part * weight; });
  }
  return [Math.atan2(sum[1], sum[0]) / RADIAN, Math.atan2(sum[2], Math.hypot(sum[0], sum[1])) / RADIAN];
}
