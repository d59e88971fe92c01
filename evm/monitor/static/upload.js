// Send a dropped or chosen video. XMLHttpRequest, because fetch tells nothing of an upload's progress.

import { csrfToken } from "./api.js";

const drop = document.getElementById("drop");
const [input, progress] = [drop.querySelector("input"), drop.querySelector("progress")];
const problem = document.getElementById("problem");

function fail(message) {
  Object.assign(problem, { textContent: message, hidden: false });
  [progress.hidden, input.value] = [true, ""];
}

function upload(file) {
  if (!file || !progress.hidden) return;
  const most = Number(drop.dataset.mostBytes);
  if (file.size > most) return fail(`The video is over the limit of ${most / 1e6} MB. Upload a shorter one.`);
  [problem.hidden, progress.hidden] = [true, false];
  const sending = new XMLHttpRequest();
  sending.open("POST", `/api/analyses?name=${encodeURIComponent(file.name)}`);
  sending.setRequestHeader("X-CSRF-Token", csrfToken);
  sending.responseType = "json";
  sending.upload.onprogress = (event) => (progress.value = event.loaded / (event.total || 1));
  sending.onerror = () => fail("The upload was cut off. Try again.");
  sending.onload = () => {
    if (sending.status !== 201) return fail(sending.response?.error ?? "The server refused the upload. Try again.");
    [progress.hidden, input.value] = [true, ""];
    location.assign(`/analyses/${sending.response.id}`);
  };
  sending.send(file);
}

input.addEventListener("change", () => upload(input.files[0]));
upload(input.files[0]); // chosen before this script had loaded
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    drop.classList.toggle("over", kind === "dragover");
    if (kind === "drop") upload(event.dataTransfer.files[0]);
  });
}
