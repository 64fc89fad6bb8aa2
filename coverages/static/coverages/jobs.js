// Keeps unfinished jobs up to date, by fetching this page again and swapping their parts.

setInterval(async () => {
  if (!document.querySelector("[data-job] progress") || document.hidden) return;
  const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
  for (const { parentNode: state } of document.querySelectorAll("[data-job] progress")) {
    const latest = page.querySelector(`[data-job="${state.dataset.job}"]`);
    if (!latest) continue;
    if (latest.querySelector("progress")) state.replaceWith(latest);
    else state.closest("tr, fieldset").replaceWith(latest.closest("tr, fieldset"));
  }
}, 1000);
