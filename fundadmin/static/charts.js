// A chart's values, under the pointer or by the arrow keys. Without this script the browser shows each <title>.
const readings = (chart) => [...chart.querySelectorAll(".reading")];

function hide(chart) {
  chart.querySelector(".reading.current")?.classList.remove("current");
  chart.querySelector(".tip").textContent = "";
}

function show(chart, reading) {
  hide(chart);
  const title = reading.querySelector("title");
  if (title) {
    reading.dataset.text = title.textContent;
    title.remove();
  }
  reading.classList.add("current");
  const tip = chart.querySelector(".tip");
  tip.textContent = reading.dataset.text;
  const card = chart.getBoundingClientRect();
  const mark = (reading.querySelector("path") ?? reading).getBoundingClientRect();
  const after = mark.right - card.left + 12;
  const left = after + tip.offsetWidth < card.width ? after : mark.right - card.left - 12 - tip.offsetWidth;
  tip.style.left = `${Math.max(4, Math.min(left, card.width - tip.offsetWidth - 4))}px`;
  tip.style.top = `${Math.max(4, Math.min(mark.top - card.top, card.height - tip.offsetHeight - 4))}px`;
}

function reach(chart, reading) {
  reading.scrollIntoView({ block: "nearest", inline: "nearest" });
  show(chart, reading);
}

document.addEventListener("pointerover", ({ target }) => {
  const reading = target.closest(".chart .reading");
  for (const chart of document.querySelectorAll(".chart:has(.current)")) {
    if (!chart.querySelector(":focus-visible")) hide(chart);
  }
  if (reading) show(reading.closest(".chart"), reading);
});

document.addEventListener("focusin", ({ target }) => {
  if (!target.matches(".chart .scroll:focus-visible")) return;
  const chart = target.closest(".chart");
  reach(chart, readings(chart).at(chart.querySelector(".lines") ? -1 : 0));
});

document.addEventListener("focusout", ({ target }) => {
  if (target.matches(".chart .scroll")) hide(target.closest(".chart"));
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") document.querySelectorAll(".chart:has(.current)").forEach(hide);
  if (!event.target.matches(".chart .scroll") || event.altKey || event.ctrlKey || event.metaKey) return;
  const chart = event.target.closest(".chart");
  const all = readings(chart);
  const at = all.findIndex((each) => each.classList.contains("current"));
  const moves = { ArrowLeft: at - 1, ArrowUp: at - 1, ArrowRight: at + 1, ArrowDown: at + 1, Home: 0, End: all.length - 1 };
  if (!(event.key in moves)) return;
  event.preventDefault();
  reach(chart, all[Math.max(0, Math.min(moves[event.key], all.length - 1))]);
});
