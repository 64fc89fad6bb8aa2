// Adds the jobs that this browser remembers to the list, and keeps the list up to date.

import { forgetAll, remembered } from "./jobs.js";

const list = document.getElementById("jobs");
const forget = document.getElementById("forget");
let timer;

async function update() {
  clearTimeout(timer);
  const query = new URLSearchParams(location.search);
  for (const id of remembered()) query.append("id", id);
  forget.hidden = !query.has("id");
  const text = await fetch(`?${query}`).then((answer) => answer.text()).catch(() => "");
  const fresh = new DOMParser().parseFromString(text, "text/html").getElementById("jobs");
  if (fresh && fresh.innerHTML !== list.innerHTML) {
    const focused = list.contains(document.activeElement) && document.activeElement.id;
    list.replaceChildren(...fresh.childNodes);
    if (focused) document.getElementById(focused)?.focus();
  }
  if (!fresh || list.querySelector("progress")) timer = setTimeout(update, 2000);
}

forget.addEventListener("click", () => {
  forgetAll();
  update();
});
addEventListener("pageshow", update);
