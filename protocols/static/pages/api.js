// Starts Swagger UI, and gives its controls the names that it leaves out.

const root = document.getElementById("reference");

function withCsrf(request) {
  const isOurs = new URL(request.url, location.href).origin === location.origin;
  if (isOurs && request.method !== "GET") request.headers["X-CSRFToken"] = root.dataset.csrf;
  return request;
}

function mend() {
  for (const control of root.querySelectorAll(":is(input, select, textarea):not([aria-label])")) {
    const parameter = control.closest("[data-param-name]")?.dataset.paramName;
    if (parameter) control.ariaLabel = parameter;
    else if (control.id === "servers") control.ariaLabel = "Server";  // its label is empty
    else if (!control.labels.length) control.ariaLabel = control.matches("textarea") ? "Request body" : "Choice";
  }
  for (const button of root.querySelectorAll(".copy-to-clipboard button:not([aria-label])")) button.ariaLabel = "Copy";
  for (const button of root.querySelectorAll(".close-modal:not([aria-label])")) button.ariaLabel = "Close";
  for (const scrolling of root.querySelectorAll("pre:not([tabindex])")) scrolling.tabIndex = 0;
}

new MutationObserver(mend).observe(root, { childList: true, subtree: true });
SwaggerUIBundle({
  url: root.dataset.schema,
  domNode: root,
  validatorUrl: null,
  defaultModelsExpandDepth: 0, // each route shows its own
  syntaxHighlight: false, // its colours are too faint
  requestInterceptor: withCsrf,
});
