// Today refreshes itself, but never under the hands of someone who is using it.
{
  const today = document.getElementById("today");
  const selecting = () => !getSelection().isCollapsed && today.contains(getSelection().anchorNode);
  const twins = (link) => [...today.querySelectorAll("a")].filter((each) => each.href === link.href);
  let focused = null;

  today.addEventListener("htmx:beforeRequest", (event) => {
    if (document.hidden) event.preventDefault();
  });
  today.addEventListener("htmx:beforeSwap", ({ detail }) => {
    // The session has ended, and the answer is the page for signing in.
    const signedOut = new URL(detail.xhr.responseURL).pathname !== location.pathname;
    if (signedOut || selecting()) detail.shouldSwap = false;
    if (signedOut) location.reload();
    const active = document.activeElement;
    focused = today.contains(active) ? { href: active.href, nth: twins(active).indexOf(active) } : null;
  });
  today.addEventListener("htmx:afterSwap", () => {
    if (focused) (twins(focused)[focused.nth] ?? document.getElementById("main")).focus({ preventScroll: true });
  });
  document.addEventListener("visibilitychange", () => htmx.trigger(today, "refresh"));
}
