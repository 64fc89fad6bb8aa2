// Shows the chosen fields, colours and steps in a coverage's preview, before they are saved.

addEventListener("change", ({ target }) => {
  if (!target.matches("#style *, [data-step]")) return;
  const [red, green, blue, ramp, low, high] = [...document.querySelectorAll("#style [name]")].map((each) => each.value);
  const isColour = red && green && blue;
  const query = new URLSearchParams({ style: "none" });
  if (red) query.set("field", isColour ? [red, green, blue] : red);
  if (ramp && !isColour) query.set("ramp", ramp);
  if (low && high && Number(low) < Number(high)) query.set("range", [low, high]);
  for (const step of document.querySelectorAll("[data-step]")) query.append("step", step.selectedIndex);
  const picture = document.getElementById("preview");
  picture.src = `${picture.src.split("?")[0]}?${query}`;
});
