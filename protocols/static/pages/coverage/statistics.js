// The statistics of the chosen area, as tables and as CSV.

import { remember } from "../jobs.js";
import { estimate, withShape } from "./estimate.js";
import { rounded, squareMetres } from "./numbers.js";
import { byId, coverage, element, say } from "./page.js";
import { jobPage, latest, statistics } from "./requests.js";

const MOST_ROWS = 300;
const NUMBERS = { min: "Minimum", max: "Maximum", mean: "Mean", area_mean: "Mean by area", std: "Std. deviation", sum: "Sum" };

const [panel, status, tables, save] = ["statistics", "statistics-status", "statistics-tables", "statistics-csv"].map(byId);
const fail = (error) => say(status, error.message, true);
let asked = null;  // the body, or else the problem, that the panel is about

function questionIn({ statistics, area }) {
  const problem = statistics.problem ?? area.problem;
  return problem ? { problem } : withShape(statistics.body);
}

function showJob(job) {
  remember(job);
  status.replaceChildren(`Counting, ${job.progress}%. You can leave, and come back to `, element("a", { href: jobPage(job) }, "the job's page"), ".");
}

const count = latest(async (signal) => {
  [panel.hidden, save.hidden, asked] = [false, true, null];
  tables.replaceChildren();
  say(status, "Counting…");
  panel.scrollIntoView({ block: "nearest" });
  asked = questionIn(await estimate(signal));
  if (asked.problem) throw new Error(asked.problem);
  const { results } = await (await statistics(asked, signal, showJob)).json();
  save.hidden = false;
  say(status, results.length > MOST_ROWS ? `The first ${MOST_ROWS} of ${rounded(results.length)} rows. The CSV file has them all.` : "");
  tables.replaceChildren(...tablesOf(results.slice(0, MOST_ROWS)));
  panel.scrollIntoView({ block: "nearest" });
}, fail);

const saveCsv = latest(async (signal) => {
  const file = await (await statistics({ ...asked, format: "csv" }, signal, showJob)).blob();
  element("a", { href: URL.createObjectURL(file), download: `${coverage.identifier}_statistics.csv` }).click();
}, fail);

function tablesOf(rows) {
  const labels = labelsOf(rows);
  const quantities = rows.filter((row) => row.mean !== null || !row.classes?.length);
  const shares = rows.flatMap((row) => (row.classes ?? []).map((share) => ({ ...row, share })));
  const total = (row) => (row.mean === null ? 0 : row.count) + row.classes.reduce((sum, each) => sum + each.cells, 0);
  return [
    table("Values", quantities, {
      ...labels,
      ...(quantities.some((row) => row.unit) && { Unit: (row) => row.unit }),
    }, {
      Cells: (row) => rounded(row.count),
      ...Object.fromEntries(Object.entries(NUMBERS).map(([key, name]) => [name, (row) => rounded(row[key])])),
      Area: (row) => squareMetres(row.area),
    }),
    table("Classes", shares, {
      ...labels,
      Class: ({ share }) => (share.name ? `${share.name} (${share.value})` : share.value),
    }, {
      Cells: ({ share }) => rounded(share.cells),
      Share: (row) => `${rounded((100 * row.share.cells) / total(row), 3)}%`,
      Area: ({ share }) => squareMetres(share.area),
    }),
  ];
}

// The columns that say what a row is for.
function labelsOf(rows) {
  const nameOf = ({ properties, feature }) => properties.name ?? properties.Name ?? properties.NAME ?? feature;
  const steps = coverage.axes.map(({ column, title, isTime }) => [
    // An aggregate is dated by its start, which must not pass for a single step.
    asked.aggregate && isTime ? "Period from" : title,
    (row) => `${row[column] ?? ""}`.replace(/T00:00:00Z$/, ""),
  ]);
  return {
    ...(rows.some((row) => row.feature !== 0 || nameOf(row) !== 0) && { Feature: nameOf }),
    ...Object.fromEntries(steps),
    Field: (row) => row.field,
  };
}

function table(name, rows, words, numbers) {
  if (!rows.length) return "";
  const columns = Object.entries({ ...words, ...numbers });
  const line = (tag, text) => element("tr", {}, ...columns.map(([title, of]) =>
    element(tag, { className: title in numbers ? "number" : "" }, text(title, of))));
  const made = element("table", {}, line("th", (title) => title), ...rows.map((row) => line("td", (_, of) => of(row))));
  return element("div", { className: "scrolls", tabIndex: 0, role: "region", ariaLabel: name }, made);
}

export function offerStatistics() {
  byId("count").addEventListener("click", () => count());
  save.addEventListener("click", () => saveCsv());
  // They must never stand beside another choice than their own.
  document.addEventListener("estimate", ({ detail }) => {
    if (asked && JSON.stringify(questionIn(detail)) !== JSON.stringify(asked)) panel.hidden = true;
  });
}
