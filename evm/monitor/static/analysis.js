// Follow an analysis, and show its results when it ends.

import { getJson, repeat } from "./api.js";

const working = document.getElementById("working");

async function follow() {
  const { state, job, progress } = await getJson(`/api/analyses/${working.dataset.id}`);
  if (state === "done" || state === "failed") {
    location.reload();
    return new Promise(() => {});
  }
  const share = progress === null ? "…" : `: ${Math.round(100 * progress)}%`;
  working.querySelector("p").textContent = state === "running" ? (job ?? "Starting") + share : "Waiting for its turn…";
  if (progress === null) working.querySelector("progress").removeAttribute("value");
  else working.querySelector("progress").value = progress;
}

if (working) repeat(follow, 400, (error) => (working.querySelector("p").textContent = error.message));
