// Shows what the form would fetch, and fetches it: at once, or as a job when it is large.

import { remember } from "../jobs.js";
import * as address from "./address.js";
import { estimate, withShape } from "./estimate.js";
import { byId, coverage, form, say } from "./page.js";
import { jobPage, local, post } from "./requests.js";

const [status, button] = ["estimate", "download"].map(byId);

function describe({ problem, summary, recipes }) {
  say(status, problem ?? summary, Boolean(problem));
  for (const id of ["curl", "gdal", "python"]) byId(id).textContent = recipes?.[id] ?? "# Mend the choice first.";
}

async function download() {
  const { file } = await estimate();
  describe(file);
  if (file.problem) return;
  address.write();  // for the way back
  if (file.url && !file.isLarge) return location.assign(local(file.url));
  const job = await (await post(coverage.urls.exports, withShape(file.body))).json();
  remember(job);
  location.assign(jobPage(job));
}

export function offerDownload() {
  document.addEventListener("estimate", ({ detail }) => describe(detail.file));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    button.disabled = true;
    await download().catch((error) => say(status, error.message, true));
    button.disabled = false;
  });
}
