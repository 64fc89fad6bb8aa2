// Names for screen readers, where Django's own search boxes lack them.

addEventListener("load", () => setTimeout(() => { // after Django has built its choosers
  document.getElementById("searchbar")?.setAttribute("aria-label", "Search");
  for (const icon of document.querySelectorAll("span.search-label-icon")) icon.role = "img";
}));
