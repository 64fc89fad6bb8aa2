// The series at a clicked place: through time, or else along the first axis that has several steps.

import { shownFields } from "./look.js";
import { byId, coverage, say } from "./page.js";
import { plot } from "./plot.js";
import { csvAddress, question, rowsFor } from "./point.js";
import { latest } from "./requests.js";
import { showStep, shownSteps, stepName } from "./steps.js";

const along = coverage.axes.findIndex((axis) => axis.positions.length > 1);
const [figure, title, link, holder] = ["series", "series-title", "series-csv", "series-plot"].map(byId);
let [asked, series] = [null, null];

const read = latest(async (signal, body, placeName) => {
  series = null;
  say(title, "Reading the series…");
  holder.classList.add("stale");
  const rows = await rowsFor(body, signal, (job) => say(title, `Reading the series, ${job.progress}%`));
  const label = `${rows[0].field}${rows[0].unit ? ` (${rows[0].unit})` : ""} at ${placeName}`;
  // A code, such as one for cloud, has a value but no count.
  const values = rows.map((row) => (row.count ? row.value : null));
  series = values.some((value) => value !== null) ? { label, values } : null;
  say(title, series ? label : `No data at ${placeName}`);
  link.hidden = !series;
  holder.replaceChildren();
  draw();
}, (error) => {
  holder.replaceChildren();
  say(title, error.message, true);
});

function draw() {
  if (!series || figure.hidden) return;
  holder.classList.remove("stale");
  holder.replaceChildren(plot({
    ...series,
    positions: coverage.axes[along].positions,
    marked: shownSteps()[along],
    width: holder.clientWidth,
    name: (index) => stepName(along, index),
    onPick: (index) => showStep(along, index),
  }));
}

export function showSeries(place, placeName) {
  if (along < 0) return;
  const body = question(place, { along, field: shownFields()[0] });
  figure.hidden = false;
  link.href = csvAddress(place, along);
  if (asked === (asked = JSON.stringify(body))) draw();
  else read(body, placeName);
}

export function hideSeries() {
  figure.hidden = true;
}

addEventListener("resize", draw);
