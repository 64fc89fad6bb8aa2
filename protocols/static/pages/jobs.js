// The jobs that this browser has started or opened. The server alone says how they stand.

const KEY = `gridhouse.jobs:${new URL("../..", import.meta.url).pathname}`; // services may share a host
const MOST = 50;

/** Their ids, newest first. */
export function remembered() {
  try {
    return JSON.parse(localStorage.getItem(KEY)).filter((id) => typeof id === "string");
  } catch {
    return []; // nothing yet, or storage is switched off
  }
}

/** Takes a job as the API gives it. */
export function remember({ id }) {
  store([...new Set([id, ...remembered()])].slice(0, MOST));
}

export function forgetAll() {
  store([]);
}

function store(ids) {
  try {
    localStorage.setItem(KEY, JSON.stringify(ids));
  } catch {
    // The job's own address still works.
  }
}
