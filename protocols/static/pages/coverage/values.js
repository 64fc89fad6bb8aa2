// A click on the map shows the values there, which then follow the chosen step.

import * as address from "./address.js";
import { shownFields } from "./look.js";
import { digitsOf, latLng } from "./map.js";
import { exact, withUnit } from "./numbers.js";
import { coverage, element, onChoice } from "./page.js";
import { question, rowsFor } from "./point.js";
import { nameOf } from "./pointer.js";
import { latest, pause } from "./requests.js";
import { hideSeries, showSeries } from "./series.js";

export function offerValues(map, isDrawing) {
  const popup = L.popup({ maxWidth: 260, autoPanPaddingTopLeft: [48, 20], minWidth: 150, maxHeight: 170, closeOnClick: false, className: "values" });
  let [place, asked] = [null, null];

  function show(content) {
    const heading = element("p", { className: "quiet" }, nameOf(map, popup.getLatLng()));
    popup.setContent(element("div", { id: "values", role: "status" }, heading, content));
    // Of many fields it shows a few at a time, so the keyboard must be able to scroll it.
    popup.getElement()?.querySelector(".leaflet-popup-scrolled")?.setAttribute("tabindex", 0);
  }

  const update = latest(async (signal, body) => {
    await pause(60);  // a slider passes many steps
    show(table(await rowsFor(body, signal, () => {})));
  }, (error) => show(element("p", { className: "problem" }, error.message)));

  function follow() {
    if (!place) return;
    const body = question(place);
    if (asked !== (asked = JSON.stringify([body, shownFields()]))) update(body);
    showSeries(place, nameOf(map, popup.getLatLng()));
  }

  function pick(at) {
    const x = coverage.tiling.isNative ? at.lng : at.wrap().lng;
    const round = (each) => Number(each.toFixed(digitsOf(map) + 1));
    [place, asked] = [[x, at.lat].map(round), null];
    address.keep("point", [at.lng, at.lat].map(round));
    popup.setLatLng(at);
    show(element("p", {}, "Reading…"));
    popup.openOn(map);
    follow();
  }

  // Added first, this hears the click that ends a drawing while that still goes on.
  map.on("click", ({ latlng }) => isDrawing() || pick(latlng));
  map.on("keydown", ({ originalEvent: { key, target } }) => key === "Enter" && target === map.getContainer() && pick(map.getCenter()));
  popup.on("remove", () => {
    place = null;
    address.keep("point", null);
    hideSeries();
  });
  onChoice(follow);
  document.addEventListener("estimate", follow);
  const kept = address.numbers("point", 2);
  if (kept) pick(latLng(kept));
}

function table(rows) {
  if (rows.every((row) => row.value === null)) return element("p", {}, "No data here");
  const isShown = (row) => shownFields().includes(row.field);
  const lines = [...rows.filter(isShown), ...rows.filter((row) => !isShown(row))];
  return element("table", {}, ...lines.map((row) => element("tr", {}, element("th", { scope: "row" }, row.field), element("td", {}, words(row)))));
}

function words(row) {
  if (row.value === null) return "No data";
  return row.class ? `${row.class} (${exact(row.value)})` : withUnit(exact(row.value), row.unit);
}
