// The home page's map: what the search finds, what lies under a click, and a search of the view.

import { worldMap } from "./basemap.js";
import { Footprints, around, boundsOf } from "./footprints.js";

const [FETCHED, LISTED] = [40, 5];  // of the coverages under a click
const REACH = 7;  // of a click, in pixels
const MARK = { color: "#d9480f", interactive: false };

const settings = JSON.parse(document.getElementById("map-settings").textContent);
const element = document.getElementById("footprints");
const form = document.getElementById("search");
const map = worldMap(element, { baseMap: settings.baseMap, credit: settings.credit, maxZoom: 18, scrollWheelZoom: false });

// The wheel scrolls the page until the map is chosen.
map.on("focus", () => map.scrollWheelZoom.enable());
map.on("blur", () => map.scrollWheelZoom.disable());

// The page's search, in another area or in none.
function queryIn(bbox) {
  const query = new URLSearchParams(location.search);
  for (const name of ["bbox", "page", "page_size"]) query.delete(name);
  if (bbox) query.set("bbox", bbox);
  return query;
}

function bboxOf(bounds) {
  const digits = Math.max(1, Math.ceil(map.getZoom() * Math.log10(2)));  // to about a pixel
  const [west, east] = bounds.getEast() - bounds.getWest() >= 360
    ? [-180, 180]
    : [bounds.getWest(), bounds.getEast()].map((lon) => L.Util.wrapNum(lon, [-180, 180], true));
  // The map ends at 85 degrees, so a view that reaches its edge takes in the pole.
  const [south, north] = [bounds.getSouth(), bounds.getNorth()].map((lat) => Math.abs(lat) > 85 ? Math.sign(lat) * 90 : lat);
  return [west, south, east, north].map((edge) => Number(edge.toFixed(digits))).join(",");
}

function searchedArea() {
  const input = form.elements.bbox;
  const [west, south, east, north] = input.defaultValue.split(",").map(Number);
  if (input.hasAttribute("aria-invalid") || ![west, south, east, north].every(Number.isFinite)) return null;
  const width = Math.min(west > east ? L.Util.wrapNum(east - west, [0, 360]) : east - west, 360);
  const start = L.Util.wrapNum(west, [-180, 180]);
  return [start, south, start + width, north];
}

async function fetchJson(address, query) {
  const response = await fetch(`${address}?${query}`).catch(() => null);
  return response?.ok ? response.json() : null;
}

const link = (textContent, href, className = "") => Object.assign(document.createElement("a"), { textContent, href, className });

async function listUnder({ containerPoint, latlng }) {
  const corners = [-REACH, REACH].map((step) => map.containerPointToLatLng(containerPoint.add([step, step])));
  const query = queryIn(bboxOf(L.latLngBounds(corners)));
  const found = await fetchJson(settings.api, `${query}&page_size=${FETCHED}`);
  const list = document.createElement("div");
  if (!found?.count) list.append(found ? "Nothing was found here." : "The search failed. Try again.");
  // The smallest first: whoever clicks a dot hardly means the global ones around it.
  const size = ({ bbox: [west, south, east, north] }) => (east - west + (west > east ? 360 : 0)) * (north - south);
  for (const { id, title } of (found?.results ?? []).sort((one, other) => size(one) - size(other)).slice(0, LISTED)) {
    list.append(link(title, `${settings.pages}${encodeURIComponent(id)}/`));
  }
  if (found?.count > LISTED) list.append(link(`All ${found.count.toLocaleString("en")} here`, `?${query}#results`, "more"));
  const { x, y } = map.getSize();
  map.openPopup(list, latlng, { maxWidth: Math.min(300, x - 110), maxHeight: y - 70, autoPanPaddingTopLeft: [52, 8] });
}

// Marks a card's footprint while the pointer or the focus is on the card.
function linkCards() {
  const marks = L.layerGroup().addTo(map);
  for (const card of document.querySelectorAll("[data-footprint]:not([data-footprint=''])")) {
    const [west, south, east, north] = card.dataset.footprint.split(",").map(Number);
    const mark = () => {
      const turn = 360 * Math.round((map.getCenter().lng - (west + east) / 2) / 360);
      const bounds = boundsOf([west + turn, south, east + turn, north]);
      const isTiny = map.project(bounds.getNorthWest()).distanceTo(map.project(bounds.getSouthEast())) < 12;
      marks.clearLayers().addLayer(isTiny ? L.circleMarker(bounds.getCenter(), MARK) : L.rectangle(bounds, MARK));
    };
    for (const event of ["pointerenter", "focusin"]) card.addEventListener(event, mark);
    for (const event of ["pointerleave", "focusout"]) card.addEventListener(event, () => marks.clearLayers());
  }
}

function show([west, south, east, north], maxZoom) {
  map.options.zoomSnap = 0;  // whole zooms could show the world twice over
  if (east - west > 300 && north - south > 100) map.setView([22, (west + east) / 2], Math.log2(map.getSize().x / 256));
  else map.fitBounds(boundsOf([west, south, east, north]), { maxZoom, padding: [24, 24] });
  map.options.zoomSnap = 1;
}

// Footprints outside the searched area are drawn too, to show where else to look.
const boxes = await fetchJson(settings.footprints, queryIn()) ?? [];
const area = searchedArea();
if (area) {
  show(area, 18);
  L.rectangle(boundsOf(area), { ...MARK, className: "searched", weight: 2, dashArray: "6 5", fill: false }).addTo(map);
} else {
  // Without a base map, only coasts say where a place is, and they are not drawn from close by.
  show(boxes.length ? around(boxes) : [-180, -90, 180, 90], settings.baseMap ? 12 : 6);
}
new Footprints(boxes).addTo(map);
map.on("click", listUnder);
linkCards();

const button = document.getElementById("search-here");
button.addEventListener("click", () => {
  form.elements.bbox.value = bboxOf(map.getBounds());
  form.requestSubmit();
});
button.hidden = false;
element.ariaBusy = false;
