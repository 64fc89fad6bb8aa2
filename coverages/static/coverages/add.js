// The form for adding a coverage: a progress bar for uploads, and a list of the server's folders.

async function browse(folder = "") {
  const browser = document.getElementById("browser");
  if (!browser) return;
  const response = await fetch(`${browser.dataset.url}?${new URLSearchParams({ folder })}`);
  const { parent, entries } = await response.json();
  if (parent) entries.unshift({ name: "..", path: parent, is_folder: true });
  browser.replaceChildren(...entries.map((entry) => {
    const button = document.createElement("button");
    button.type = "button";
    button.textContent = entry.is_folder ? `${entry.name}/` : entry.name;
    button.onclick = async () => {
      document.getElementById("id_path").value = entry.name === ".." ? "" : entry.path;
      if (!entry.is_folder) return;
      await browse(entry.path);
      browser.firstChild?.focus();
    };
    return button;
  }));
}

document.addEventListener("DOMContentLoaded", () => browse());

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.id !== "add-form") return;
  event.preventDefault();
  const [bar, status] = ["progress", "[role=status]"].map((s) => form.querySelector(s));
  const [button, body] = [event.submitter, new FormData(form, event.submitter)];
  const request = new XMLHttpRequest();
  const fail = (text) => { status.textContent = text; button.disabled = false; };
  bar.hidden = false;
  button.disabled = true;
  request.upload.onprogress = ({ loaded, total }) => {
    bar.value = loaded / total;
    status.textContent = loaded < total ? `Uploading, ${Math.floor(100 * bar.value)}%` : "Reading…";
  };
  request.onerror = () => fail("The upload broke off. Check the connection and the file's size, and try again.");
  request.onload = () => {
    if (request.getResponseHeader("Content-Type") === "application/json") {
      return location.assign(JSON.parse(request.responseText).location);
    }
    const again = new DOMParser().parseFromString(request.responseText, "text/html").getElementById(form.id);
    if (!again) return fail(request.status === 413 ? "The upload is too large for this server." : "That failed. Reload the page and sign in again.");
    form.replaceWith(again);
    scrollTo(0, 0); // where it says what it needs
    browse();
  };
  request.open("POST", form.action);
  request.setRequestHeader("X-Requested-With", "XMLHttpRequest");
  request.send(body);
});
