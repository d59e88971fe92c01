// A tile for each person, and a tone while an alert is open.

import { onStatus, showRate } from "./status.js";

const tiles = document.getElementById("tiles");
const sound = document.getElementById("sound");
let audio = null;
let alarmed = false;

function beep() {
  const tone = new OscillatorNode(audio, { frequency: 880 });
  tone.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.25);
}

onStatus(({ people, alerts, offline }) => {
  alarmed = offline || alerts.some((alert) => !alert.ended_at);
  if (!people) return;
  document.getElementById("nobody").hidden = people.length > 0;
  while (tiles.children.length > people.length) tiles.lastElementChild.remove();
  while (tiles.children.length < people.length) tiles.append(document.getElementById("tile").content.cloneNode(true));
  people.forEach((person, place) => {
    const tile = tiles.children[place];
    tile.href = `/people/${person.id}`;
    tile.querySelector("h2").textContent = person.name;
    showRate(tile, person);
  });
});

// A browser plays sound only after a click, so a box that it ticked again by itself would promise too much.
addEventListener("pageshow", () => (sound.checked = false));
sound.addEventListener("change", () => {
  audio ??= new AudioContext();
  if (sound.checked) beep();
});
setInterval(() => audio && sound.checked && alarmed && beep(), 2000);
