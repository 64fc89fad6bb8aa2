// Shows the chosen time and level in a coverage's preview.

document.addEventListener("change", async ({ target }) => {
  if (!target.matches("[data-step]")) return;
  const query = new URLSearchParams([...document.querySelectorAll("[data-step]")].map((s) => ["step", s.selectedIndex]));
  const picture = document.getElementById("preview");
  picture.src = `${picture.src.split("?")[0]}?${query}`;
  const legend = document.getElementById("legend");
  if (legend) legend.innerHTML = await (await fetch(`legend/?${query}`)).text();
});
