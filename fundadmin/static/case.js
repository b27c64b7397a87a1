// A case's page reloads when the case changes. That must not cut short a link or a form that the user has just used.
// A download looks like leaving too, so the page starts to listen again after a while.
const PATIENCE = 60_000;
let left = -PATIENCE;

addEventListener("beforeunload", () => {
  left = performance.now();
});

document.addEventListener("htmx:beforeOnLoad", (event) => {
  if (event.target.matches(".case") && performance.now() - left < PATIENCE) event.preventDefault();
});
