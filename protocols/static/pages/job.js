// Remembers the page's job, and follows it until it ends.

import { remember } from "./jobs.js";

const panel = document.getElementById("job");
const { id, status, address, page } = panel.dataset;
remember({ id });

async function follow() {
  const bar = panel.querySelector("progress");
  const state = document.getElementById("state");
  for (let pause = 300; ; pause = Math.min(pause * 1.3, 2000)) {
    await new Promise((resume) => setTimeout(resume, pause));
    const answer = await fetch(address).catch(() => null);
    if (answer?.status === 404) return;
    const job = answer?.ok && (await answer.json().catch(() => null));
    if (!job) {
      state.textContent = "The server does not answer. Trying again…";
    } else if (isOpen(job.status)) {
      bar.value = job.progress;
      state.textContent = job.status === "accepted" ? "Waiting for its turn" : `Preparing, ${job.progress}%`;
    } else {
      return;
    }
  }
}

const isOpen = (status) => ["accepted", "running"].includes(status);

if (isOpen(status)) follow().then(() => (location.pathname === page ? location.reload() : location.replace(page)));
