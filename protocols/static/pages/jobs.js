// The jobs that this browser has started or opened. The server alone says how they stand.

const KEY = `gridhouse.jobs:${new URL("../..", import.meta.url).pathname}`; // services may share a host
const MOST = 50;

/** Newest first, each with its id, coverage, format and created. */
export function remembered() {
  try {
    return JSON.parse(localStorage.getItem(KEY)).filter((job) => typeof job?.id === "string");
  } catch {
    return []; // nothing yet, or storage is switched off
  }
}

/** Takes a job as the API gives it. */
export function remember({ id, coverage, format, created }) {
  const others = remembered().filter((job) => job.id !== id);
  store([{ id, coverage, format, created }, ...others].slice(0, MOST));
}

export function forgetAll() {
  store([]);
}

function store(jobs) {
  try {
    localStorage.setItem(KEY, JSON.stringify(jobs));
  } catch {
    // The job's own address still works.
  }
}
