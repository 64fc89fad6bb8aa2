// A map of the world: the curator's base map, or else a graticule over rough coastlines.
// The page loads leaflet.js first.

import { LAND } from "./land.js";

const TILE = 256;
const LAST_COAST_ZOOM = 7;  // any closer, such rough coastlines would mislead
const SPACINGS = [90, 45, 30, 15, ...[10, 1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6].flatMap((step) => [step, step / 2, step / 5])];
const LIGHT = { sea: "#dde8ee", land: "#f7f6f0", blank: "#ebecec", coast: "#b3c1c9", line: "#56616d38", ink: "#39444f" };
const DARK = { sea: "#141d25", land: "#27323a", blank: "#1e252b", coast: "#43515c", line: "#a0acb738", ink: "#c5ced6" };

export const COLOURS = matchMedia("(prefers-color-scheme: dark)").matches ? DARK : LIGHT;

export function worldMap(element, { baseMap, credit, ...options } = {}) {
  const map = L.map(element, { maxZoom: 26, ...options });
  map.attributionControl.setPrefix(false);
  element.style.background = COLOURS.sea;
  if (baseMap) {
    // Leaflet takes a credit for HTML, and public tile servers want to know which site is asking.
    const attribution = Object.assign(document.createElement("span"), { textContent: credit ?? "" }).innerHTML;
    L.tileLayer(baseMap, { attribution, maxNativeZoom: 19, maxZoom: 22, referrerPolicy: "strict-origin" }).addTo(map);
  } else {
    new Graticule({ attribution: "Coasts: Natural Earth", maxZoom: 30 }).addTo(map);
    labelEdges(map);
  }
  return map;
}

export const longitude = (value, digits) => angle(L.Util.wrapNum(value, [-180, 180], true), digits, "E", "W");
export const latitude = (value, digits) => angle(value, digits, "N", "S");

function angle(value, digits, positive, negative) {
  const text = Math.abs(value).toFixed(digits);
  return `${text}°${Number(text) % 180 ? ` ${value > 0 ? positive : negative}` : ""}`;
}

// The meridians and parallels in a box, 100 pixels or more apart.
function lines(bounds, zoom) {
  const step = SPACINGS.findLast((degrees) => degrees / 360 * TILE * 2 ** zoom >= 100) ?? SPACINGS[0];
  const between = (low, high) => {
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  };
  return {
    meridians: between(bounds.getWest(), bounds.getEast()),
    parallels: between(Math.max(bounds.getSouth(), -85), Math.min(bounds.getNorth(), 85)),
    digits: Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)),
  };
}

function penOf(canvas, { x, y }) {
  [canvas.width, canvas.height] = [x * devicePixelRatio, y * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

const Graticule = L.GridLayer.extend({
  createTile({ x, y, z }) {
    const canvas = document.createElement("canvas");
    const pen = penOf(canvas, this.getTileSize());
    const corner = L.point(x * TILE, y * TILE);
    const pixel = (lon, lat) => L.CRS.EPSG3857.latLngToPoint(L.latLng(lat, lon), z).subtract(corner);
    if (z <= LAST_COAST_ZOOM) {
      for (const turn of [-360, 0, 360]) {
        for (const ring of LAND) {
          const points = ring.map(([lon, lat]) => pixel(lon + turn, lat));
          pen.moveTo(points[0].x, points[0].y);
          for (const point of points) pen.lineTo(point.x, point.y);
          pen.closePath();
        }
      }
      Object.assign(pen, { fillStyle: COLOURS.land, strokeStyle: COLOURS.coast, lineWidth: 2, lineJoin: "round" });
      pen.stroke();
      pen.fill("evenodd");
    } else {  // without coasts, the sea's colour would put every place at sea
      pen.fillStyle = COLOURS.blank;
      pen.fillRect(0, 0, TILE, TILE);
    }
    const ends = [corner, corner.add([TILE, TILE])].map((point) => L.CRS.EPSG3857.pointToLatLng(point, z));
    const { meridians, parallels } = lines(L.latLngBounds(ends), z);
    pen.fillStyle = COLOURS.line;
    for (const lon of meridians) pen.fillRect(Math.round(pixel(lon, 0).x), 0, 1, TILE);
    for (const lat of parallels) pen.fillRect(0, Math.round(pixel(0, lat).y), TILE, 1);
    return canvas;
  },
});

// Names the lines along the top and the left, over whatever the map shows.
function labelEdges(map) {
  const canvas = L.DomUtil.create("canvas", "graticule", map.getContainer());
  canvas.style.cssText = "position: absolute; z-index: 500; width: 100%; height: 100%; pointer-events: none";
  map.on("zoomanim", () => penOf(canvas, map.getSize()));
  map.on("move moveend resize", () => {
    const pen = penOf(canvas, map.getSize());
    Object.assign(pen, { font: "11px system-ui", fillStyle: COLOURS.ink, strokeStyle: COLOURS.land, lineWidth: 3, lineJoin: "round" });
    const write = (text, x, y) => { pen.strokeText(text, x, y); pen.fillText(text, x, y); };
    const { meridians, parallels, digits } = lines(map.getBounds(), Math.round(map.getZoom()));
    for (const lat of parallels) write(latitude(lat, digits), 4, map.latLngToContainerPoint([lat, 0]).y + 4);
    pen.textAlign = "center";
    for (const lon of meridians) write(longitude(lon, digits), map.latLngToContainerPoint([0, lon]).x, 13);
  });
}
