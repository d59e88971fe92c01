// Keep the list of videos up to date.

import { repeat, request } from "./api.js";
import { showTimes } from "./dom.js";

const list = document.getElementById("videos");
const ids = (rows) => [...rows.children].map((row) => row.id).join();

repeat(async () => {
  if (document.hidden) return;
  const page = new DOMParser().parseFromString(await (await request("/analyses")).text(), "text/html");
  const fresh = page.getElementById("videos");
  if (!fresh) return; // the login has ended
  showTimes(fresh);
  if (ids(fresh) !== ids(list)) return list.replaceChildren(...fresh.children);
  // Only the states, so that a link is not replaced in the middle of a click.
  [...fresh.children].forEach((row, place) => list.children[place].lastElementChild.replaceWith(row.lastElementChild));
}, 1000);
