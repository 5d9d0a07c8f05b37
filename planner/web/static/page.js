// Small conveniences. Every page works without them.
const zones = document.querySelector("select[data-local-zone]");
const localZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
if (zones && [...zones.options].some((option) => option.value === localZone)) zones.value = localZone;

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => print());
}

// A reload of a refused form fetches its page, and does not send the form again.
if (document.body.dataset.reloadFrom) history.replaceState(null, "", document.body.dataset.reloadFrom);

// Look again for a plan that was still being worked out, unless the planner has started on something.
if (document.querySelector("[data-reload]")) {
  setInterval(() => document.activeElement === document.body && location.reload(), 3000);
}
