// Asking the server, where answers may come late, as jobs, or not at all.

import { coverage } from "./page.js";

export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

// The page's own origin carries the visitor's session, whatever the public URL is.
export const local = (url) => url.replace(/^https?:\/\/[^/]+/, "");

/** Throws an error whose message is for the visitor. */
export async function ask(url, options = {}) {
  const token = document.querySelector("[name=csrfmiddlewaretoken]")?.value ?? "";
  const answer = await fetch(url, { ...options, headers: { "X-CSRFToken": token, ...options.headers } }).catch(() => {
    throw new Error("The server does not answer. Try again.");
  });
  if (answer.ok) return answer;
  const cause = causeIn(await answer.text(), answer.headers.get("Content-Type") ?? "");
  throw new Error(cause ?? `The server answered with status ${answer.status}. Try again.`);
}

function causeIn(text, type) {
  if (type.includes("json")) return JSON.parse(text).detail;
  return type.includes("plain") ? text : new DOMParser().parseFromString(text, "text/html").querySelector("main p")?.textContent;
}

export const post = (url, body, signal) =>
  ask(url, { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" }, signal });

/** Heavy statistics become a job, which is followed, and dismissed if nobody waits for it any more. */
export async function statistics(body, signal, onJob) {
  const answer = await post(coverage.urls.statistics, body, signal);
  if (answer.status !== 202) return answer;
  let job = await answer.json();
  const address = local(job.url);
  const dismiss = () => ask(address, { method: "DELETE" }).catch(() => {});
  signal.addEventListener("abort", dismiss);
  while (["accepted", "running"].includes(job.status)) {
    onJob(job);
    await pause(500);
    job = await (await ask(address, { signal })).json();
  }
  signal.removeEventListener("abort", dismiss);
  if (!job.result) throw new Error(job.error ?? "The job was cancelled.");
  return ask(local(job.result), { signal });
}

export const jobPage = (job) => `${coverage.urls.jobs}${job.id}/`;

/** A task that each new start aborts. It gets a signal first, and only its last start may fail. */
export function latest(task, onError) {
  let running;
  return async (...more) => {
    running?.abort();
    const { signal } = (running = new AbortController());
    try {
      await task(signal, ...more);
    } catch (error) {
      if (!signal.aborted) onError(error);
    }
  };
}
