// The menu on a narrow screen.
document.querySelector(".menu-toggle")?.addEventListener("click", ({ target }) => {
  target.setAttribute("aria-expanded", target.getAttribute("aria-expanded") !== "true");
});

// Countdowns run from the seconds that the server counted, so a wrong clock on this device does not matter.
for (const timer of document.querySelectorAll("[data-seconds]")) {
  const end = Date.now() + timer.dataset.seconds * 1000;
  setInterval(() => {
    const left = Math.max(0, Math.round((end - Date.now()) / 1000));
    timer.textContent = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  }, 1000);
}

const words = document.body.dataset;
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const plain = (text) => text.toLowerCase().replaceAll("ł", "l").normalize("NFD").replace(/\p{M}/gu, "");

// A page that answered a form is opened afresh by Back, instead of asking to send the form again.
if ("posted" in words) history.replaceState(null, "");

// Search: "/" or Ctrl+K goes to the box, and the arrows walk its suggestions.
const search = document.querySelector(".search");
if (search) {
  const box = search.querySelector("input");
  document.addEventListener("keydown", (event) => {
    const typing = event.target.closest("input, textarea, select");
    if ((event.key === "/" && !typing) || (event.key === "k" && (event.ctrlKey || event.metaKey))) {
      event.preventDefault();
      box.focus();
      box.select();
    }
  });
  search.addEventListener("keydown", (event) => {
    const stops = [box, ...search.querySelectorAll("a")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      stops.at((stops.indexOf(event.target) + step) % stops.length).focus();
    } else if (event.key === "Escape") {
      box.focus();
      search.querySelector(".suggestions").replaceChildren();
    }
  });
}

// A date is typed in any spelling, or picked from the browser's own calendar.
function addCalendar(input) {
  const picker = make("input", { type: "date", tabIndex: -1, ariaHidden: "true", className: "picker" });
  const button = make("button", { type: "button", className: "calendar", ariaLabel: words.calendar });
  const holder = make("span", { className: "dated" });
  input.replaceWith(holder);
  holder.append(input, button, picker);
  button.addEventListener("click", () => {
    const typed = input.value.trim().split(" ")[0];
    picker.value = typed.includes(".") ? typed.split(".").reverse().join("-") : typed;
    picker.showPicker();
  });
  picker.addEventListener("change", () => {
    const day = document.documentElement.lang === "pl" ? picker.value.split("-").reverse().join(".") : picker.value;
    input.value = [day, ...(input.value.match(/\d+:\d+/) ?? [])].join(" ");
    input.focus();
  });
}

// A long list is narrowed by typing.
function addTypeAhead(select) {
  const options = [...select.options];
  const input = make("input", { type: "search", placeholder: words.narrow, ariaLabel: words.narrow, className: "narrow" });
  select.before(input);
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter") {
      event.preventDefault();
      select.focus();
    }
  });
  input.addEventListener("input", () => {
    const wanted = plain(input.value).split(" ");
    const fitting = options.filter((option) => wanted.every((word) => plain(option.text).includes(word)));
    const chosen = select.value;
    select.replaceChildren(...options.filter((option) => !option.value || fitting.includes(option)));
    const kept = fitting.find((option) => option.value && option.value === chosen);
    select.value = (kept ?? (input.value && fitting.find((option) => option.value)))?.value ?? "";
  });
}

document.querySelectorAll("input[data-date]").forEach(addCalendar);
[...document.querySelectorAll(".asking .field select:not([multiple])")].filter((each) => each.length > 15).forEach(addTypeAhead);

// Files dropped on any page are checked like an upload. Nothing is stored until the user confirms.
if (words.upload && !document.querySelector("input[type=file]:not([multiple])")) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  document.addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  document.addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("dropping"));
  document.addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    const form = make("form", { method: "post", action: words.upload, enctype: "multipart/form-data", hidden: true });
    const files = make("input", { type: "file", name: "file", multiple: true });
    files.files = event.dataTransfer.files;
    form.append(files, document.querySelector("[name=csrfmiddlewaretoken]").cloneNode());
    document.body.append(form);
    document.body.classList.remove("dropping");
    form.submit();
  });
}
