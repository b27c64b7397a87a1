// The menu on a narrow screen.
document.querySelector(".menu-toggle")?.addEventListener("click", ({ target }) => {
  target.setAttribute("aria-expanded", target.getAttribute("aria-expanded") !== "true");
});
