// What every staff page has.

import "./alerts.js";
import { moment } from "./dom.js";

for (const form of document.querySelectorAll("form[data-confirm]")) {
  form.addEventListener("submit", (event) => confirm(form.dataset.confirm) || event.preventDefault());
}
for (const time of document.querySelectorAll("time[data-at]")) time.textContent = moment(time.dataset.at);
