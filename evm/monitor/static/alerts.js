// The alerts at the top of every staff page.

import { request } from "./api.js";
import { element, moment } from "./dom.js";
import { whole } from "./rounding.js";
import { onStatus } from "./status.js";

// A tap must reach only the alert that it was meant for. So an acknowledged one keeps its place for a moment, and a
// button that has just appeared or moved takes no tap.
const LINGER_MS = 2000;
const SETTLE_MS = 700;
const list = document.getElementById("alerts");
const title = document.title;
const rows = new Map(); // by the alert's id
const acknowledged = new Set(); // ids, which an answer that was already on its way may still list

export function describe(alert) {
  const what = alert.kind === "lost" ? "signal lost" : `rate too ${alert.kind} (${whole(alert.bpm)} bpm)`;
  return `${what} at ${moment(alert.started_at)}` + (alert.ended_at ? `, until ${moment(alert.ended_at)}` : "");
}

function repeats({ count, kind, extreme_bpm }) {
  if (count === 1) return "";
  return kind === "lost" ? ` (${count} times)` : ` (${count} times, ${kind === "high" ? "up" : "down"} to ${whole(extreme_bpm)} bpm)`;
}

function newRow(alert) {
  const name = element("a", { href: `/people/${alert.person_id}` });
  const [text, failure] = [element("span", {}), element("strong", {})];
  const button = element("button", { disabled: true, onclick: () => acknowledge(alert.id, row) }, "Acknowledge");
  const item = element("li", {}, element("span", {}, name, text), button, failure);
  const row = { item, name, text, failure, button, top: null, movedAt: 0, heldUntil: 0 };
  return row;
}

async function acknowledge(id, row) {
  [row.heldUntil, row.button.disabled] = [Infinity, true];
  try {
    await request(`/api/alerts/${id}/acknowledge`, { method: "POST" });
    acknowledged.add(id);
    row.item.classList.add("done");
    [row.button.textContent, row.heldUntil] = ["Done", performance.now() + LINGER_MS];
  } catch (error) {
    [row.failure.textContent, row.heldUntil] = [`Not acknowledged. ${error.message}`, 0];
  }
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text; // or a screen reader would say it again and again
}

function show(alerts, now) {
  const isHeld = [...rows.values()].some((row) => row.heldUntil > now);
  for (const [id, row] of rows) {
    if (row.heldUntil > now || alerts.some((alert) => alert.id === id)) continue;
    row.item.remove();
    rows.delete(id);
  }
  alerts.forEach((alert, place) => {
    if (!rows.has(alert.id)) list.append(rows.set(alert.id, newRow(alert)).get(alert.id).item);
    const { item, name, text } = rows.get(alert.id);
    setText(name, alert.name);
    setText(text, `: ${describe(alert)}${repeats(alert)}`);
    item.classList.toggle("ended", Boolean(alert.ended_at));
    if (!isHeld && list.children[place] !== item) list.insertBefore(item, list.children[place]);
  });
  for (const row of rows.values()) {
    const top = row.button.getBoundingClientRect().top - list.getBoundingClientRect().top + list.scrollTop;
    if (row.top === null || Math.abs(top - row.top) > 4) [row.top, row.movedAt] = [top, now];
    row.button.disabled = row.heldUntil > now || now - row.movedAt < SETTLE_MS;
  }
}

onStatus(({ alerts, offline }) => {
  const waiting = alerts.filter((alert) => !acknowledged.has(alert.id));
  const banner = document.getElementById("offline");
  setText(banner, offline ? "The server cannot be reached. Nobody's rate is known." : "");
  banner.hidden = !offline;
  document.title = (offline ? "(offline) " : waiting.length ? `(${waiting.length}) ` : "") + title;
  show(waiting, performance.now());
  const more = document.getElementById("more");
  setText(more, `${waiting.length} alerts. Scroll them for the rest.`);
  more.hidden = list.scrollHeight <= list.clientHeight + 1;
});
