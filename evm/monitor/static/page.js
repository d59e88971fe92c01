// What every staff page has.

import "./alerts.js";
import "./sound.js";
import { showTimes } from "./dom.js";

for (const form of document.querySelectorAll("form[data-confirm]")) {
  form.addEventListener("submit", (event) => confirm(form.dataset.confirm) || event.preventDefault());
}
showTimes(document);

// So that what the keyboard moves to is not left under the alerts.
new ResizeObserver(([{ target }]) => (document.documentElement.style.scrollPaddingTop = `${target.offsetHeight}px`)).observe(
  document.getElementById("alarms"),
);

// A form on a page that Back has restored is sent on purpose, so the server must not take it for a repeat.
addEventListener("pageshow", ({ persisted }) => {
  if (persisted) for (const id of document.getElementsByName("form_id")) id.value += "+";
});
