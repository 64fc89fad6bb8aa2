// Shows what the form would fetch, and fetches it: at once, or as a job when it is large.

const [form, estimate, panel] = ["order", "estimate", "job"].map((id) => document.getElementById(id));
const [bar, status, link, cancel] = ["progress", "span", "a", "button"].map((tag) => panel.querySelector(tag));
let asked = 0;
let timer;

function say(text, isProblem) {
  estimate.textContent = text;
  estimate.classList.toggle("problem", isProblem);
}

async function update() {
  const turn = ++asked;
  const query = new URLSearchParams(new FormData(form));
  const order = await (await fetch(`${form.action}?${query}`, { headers: { Accept: "application/json" } })).json();
  if (turn === asked) {
    say(order.problem ?? order.summary, Boolean(order.problem));
    for (const [id, text] of Object.entries(order.recipes ?? {})) document.getElementById(id).textContent = text;
  }
  return order;
}

// The page's own origin carries the visitor's session, whatever the public URL is.
const local = (url) => url.replace(/^https?:\/\/[^/]+/, "");

async function follow(url) {
  const response = await fetch(local(url), { headers: { Prefer: "respond-async" } });
  if (!response.ok) {
    const report = new DOMParser().parseFromString(await response.text(), "application/xml");
    return say(report.documentElement.textContent, true);
  }
  let job = await response.json();
  const address = local(job.url);
  const csrf = document.cookie.match(/csrftoken=(\w+)/)?.[1] ?? "";
  cancel.onclick = () => fetch(address, { method: "DELETE", headers: { "X-CSRFToken": csrf } });
  [panel.hidden, cancel.hidden, link.hidden] = [false, false, true];
  while (["accepted", "running"].includes(job.status)) {
    bar.value = job.progress;
    status.textContent = job.status === "accepted" ? "Waiting for a worker…" : `Preparing, ${job.progress}%`;
    await new Promise((resume) => setTimeout(resume, 500));
    job = await fetch(address).then((answer) => answer.json()).catch(() => job);
  }
  cancel.hidden = true;
  status.textContent = job.result ? "Ready." : job.error ?? job.detail ?? "Cancelled.";
  if (job.result) {
    [bar.value, link.href, link.hidden] = [100, local(job.result), false];
    link.click();
  }
}

for (const type of ["input", "reset"]) {
  form.addEventListener(type, () => { clearTimeout(timer); timer = setTimeout(update, 120); });
}
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const order = await update();
  if (order.isLarge) await follow(order.url);
  else if (order.url) location.assign(local(order.url));
});
update();
