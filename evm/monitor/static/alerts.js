// The alerts at the top of every staff page.

import { request } from "./api.js";
import { element, moment } from "./dom.js";
import { onStatus } from "./status.js";

const title = document.title;
let shown = "";

export function describe(alert) {
  const what = alert.kind === "lost" ? "signal lost" : `rate too ${alert.kind} (${Math.round(alert.bpm)} bpm)`;
  return `${what} at ${moment(alert.started_at)}` + (alert.ended_at ? `, until ${moment(alert.ended_at)}` : "");
}

function item(alert) {
  const name = element("a", { href: `/people/${alert.person_id}` }, alert.name);
  const text = element("span", {}, name, `: ${describe(alert)}`, alert.count > 1 ? ` (${alert.count} times)` : "");
  const onclick = () => request(`/api/alerts/${alert.id}/acknowledge`, { method: "POST" });
  return element("li", { className: alert.ended_at ? "ended" : "" }, text, element("button", { onclick }, "Acknowledge"));
}

onStatus(({ alerts, offline }) => {
  const banner = document.getElementById("offline");
  if (banner.hidden === offline) banner.textContent = offline ? "The server cannot be reached. Nobody's rate is known." : "";
  banner.hidden = !offline;
  document.title = (offline ? "(offline) " : alerts.length ? `(${alerts.length}) ` : "") + title;
  // Left alone unless they change, so that a button is not replaced in the middle of a click.
  if (shown !== (shown = JSON.stringify(alerts))) document.getElementById("alerts").replaceChildren(...alerts.map(item));
});
