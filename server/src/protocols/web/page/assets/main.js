// Connects the controls to the audio, the server's streams and the displays.

import { Mixer, decode } from "./audio.js";
import { loopFrom, synthesize } from "./noise.js";
import { Plots } from "./plots.js";
import { Results } from "./results.js";
import { Stream } from "./stream.js";

const PRESETS = {
  server: "",
  digits: "builtin:digits",
  date: "builtin:date",
  phrases: "lights on\nlights off\nopen the garage door\nset the heat to <builtin:number>\n",
  picking: `#JSGF V1.0;
grammar picking;
public <order> = <pick> | <move>;
<pick> = pick <load>
  from aisle <n> {aisle};
<move> = move <load> to dock <n> {dock};
<load> = <n> {count} (cases | pallets);
<n> = one | two | three | four | five
  | six | seven | eight | nine | ten
  | eleven | twelve;
`,
};

const SCORERS = {
  hybrid: { title: "Hybrid", about: "The network with the adapted GMM" },
  large: { title: "Large", about: "The hybrid, and the encoder when in doubt" },
};

const $ = (id) => document.getElementById(id);
const plots = new Plots($("spectrogram"), $("spectrum"));
const results = new Results($("lanes"), $("partials"), $("utterances"));
const noises = new Map();
/** The last file, as `{name, audio}`. */
let recording = null;
/** What is under way, as `{stop, mixer, streams}`, and what settles when all runs have ended. */
let run = null;
let runs = Promise.resolve();

/** The streams that hear the same audio, each with its own options. */
function lanes() {
  const adapted = { noise: $("noise-method").value, adapt: $("speaker-method").value };
  const all = [
    { ...SCORERS[$("scorer").value], options: { ...adapted, scorer: $("scorer").value } },
    { title: "With adaptation", about: "The GMM alone, adapted", options: { ...adapted, scorer: "gmm" } },
    { title: "Without adaptation", about: "The GMM alone, as trained", options: { noise: "none", adapt: "none", scorer: "gmm" } },
  ];
  return $("compare").checked ? all : all.slice(0, 1);
}

const decibels = (value, unit) => `${String(Math.round(value)).replace("-", "−")} ${unit}`;

function showError(error) {
  $("error").textContent = error?.message ?? "";
  $("error").hidden = !error;
  if (error?.kind === "unauthenticated") {
    $("error").textContent = $("key").value ? "The server does not know that API key." : "This server needs an API key.";
    $("key-field").hidden = false;
    $("key").focus();
  }
}

function noteGrammar(text, refused = false) {
  $("grammar-note").textContent = text;
  $("grammar-note").classList.toggle("refused", refused);
}

function showRunning(running, status) {
  $("status").textContent = status;
  document.body.classList.toggle("live", running);
  $("speak").hidden = $("adaptation").disabled = running;
  $("stop").hidden = !running;
}

/** How well the network knew this voice before its latest lesson, and after. */
function showFit({ fit_before: before, fit_after: after }) {
  const percent = (fit) => `${Math.round(100 * fit)}%`;
  const bar = Object.assign(document.createElement("div"), { className: "fit" });
  $("fit").replaceChildren(`${percent(before)} → ${percent(after)}`, bar);
  bar.animate({ width: [percent(before), percent(after)] }, { duration: 1000, fill: "forwards" });
}

function onEvent(lane, event) {
  if (event.event === "partial") results.setPartial(lane, event.text);
  if (event.event === "final") {
    results.addFinal(lane, event);
    $("empty").hidden = true;
  }
  if (lane > 0) return;
  switch (event.event) {
    case "final":
      return plots.addWords(event.words);
    case "spectrum":
      $("noise-level").textContent = decibels(event.spectrum.noise_level_db, "dBFS");
      return plots.addSpectrum(event.time, event.spectrum);
    case "noise_adapted":
      $("snr").textContent = decibels(event.snr_db, "dB");
      $("noise-time").textContent = `${(event.micros / 1000).toFixed(2)} ms`;
      return;
    case "speaker_adapted":
      $("speaker").textContent = `${event.seconds.toFixed(1)} s`;
      $("speaker").append(Object.assign(document.createElement("small"), { textContent: ` in ${event.utterances} ${event.utterances === 1 ? "utterance" : "utterances"}` }));
      return;
    case "network_adapted":
      return showFit(event);
    case "grammar_set":
      return noteGrammar("In force from the next utterance.");
    case "grammar_refused":
      return noteGrammar(event.message, true);
    case "warning":
      return showError(event);
  }
}

function openStream(rateHz, options, spectrum, handler) {
  const start = { sample_rate_hz: rateHz, grammar: $("grammar").value, options, spectrum };
  return new Stream(start, $("key").value.trim(), handler);
}

function clearDisplays() {
  showError(null);
  plots.clear();
  results.reset(lanes());
  document.querySelectorAll("dd").forEach((figure) => (figure.textContent = "–"));
}

/** Recognizes a recording, or the microphone if there is none, until it ends or is stopped. */
async function recognize(source) {
  const mine = (run = { streams: [] });
  const stopped = new Promise((resolve) => (mine.stop = resolve));
  clearDisplays();
  showRunning(true, "Starting");
  try {
    mine.mixer = await Mixer.open(source?.audio);
    updateNoise();
    const open = ({ options }, lane) =>
      openStream(mine.mixer.rateHz, { ...options, partials: true }, lane === 0, (event) => onEvent(lane, event));
    const streams = (mine.streams = lanes().map(open));
    await Promise.all(streams.map(({ started }) => started));
    const send = (chunk) => {
      streams.forEach((stream) => stream.audio(chunk));
      if (streams.some(({ isBehind }) => isBehind)) mine.stop(new Error("The server is not keeping up."));
    };
    await mine.mixer.start(send, () => mine.stop());
    showRunning(true, source ? `Playing ${source.name}` : "Listening");
    showError(await Promise.race([stopped, ...streams.map(({ ended }) => ended)]));
  } catch (error) {
    showError(error);
  }
  run = null;
  mine.mixer?.close();
  mine.streams.forEach((stream) => stream.end());
  await Promise.allSettled(mine.streams.map(({ ended }) => ended));
  showRunning(false, "Ready");
}

/** Stops whatever is under way, and then starts. */
function begin(source) {
  run?.stop();
  const queued = (runs = runs.then(() => runs === queued && recognize(source)));
}

async function play(file) {
  recording = { name: file.name, audio: await decode(file) };
  $("again").disabled = false;
  begin(recording);
}

async function useAsNoise(file) {
  const audio = await decode(file);
  noises.set("own", loopFrom(audio.getChannelData(0), audio.sampleRate));
  Object.assign($("own-noise"), { hidden: false, selected: true, textContent: file.name });
  updateNoise();
}

function updateNoise() {
  const [name, levelDb] = [$("noise").value, $("level").valueAsNumber];
  if (!noises.has(name)) noises.set(name, synthesize(name));
  $("level-text").value = decibels(levelDb, "dBFS");
  run?.mixer?.setNoise(noises.get(name), levelDb);
}

/** Changes the grammar of open streams, or else has the server check it. */
async function applyGrammar() {
  noteGrammar("");
  if (run) return run.streams.forEach((stream) => stream.setGrammar($("grammar").value));
  const stream = openStream(16000, {}, false, () => {});
  try {
    await stream.started;
    stream.end();
    await stream.ended;
    showError(null);
    noteGrammar("The server accepts this grammar.");
  } catch (error) {
    if (error.kind === "invalid") noteGrammar(error.message, true);
    else showError(error);
  }
}

function offerFile(button, input, use) {
  button.onclick = () => input.click();
  input.onchange = () => {
    if (input.files.length) use(input.files[0]).catch(showError);
    input.value = "";
  };
}

offerFile($("open"), $("file"), play);
offerFile($("open-noise"), $("noise-file"), useAsNoise);
$("speak").onclick = () => begin(null);
$("again").onclick = () => begin(recording);
$("stop").onclick = () => run?.stop();
$("apply").onclick = applyGrammar;
$("noise").onchange = $("level").oninput = updateNoise;
$("grammar").oninput = () => noteGrammar("Edited. Apply it, or start again.");
$("preset").onchange = () => {
  $("grammar").value = PRESETS[$("preset").value];
  applyGrammar();
};
document.ondragover = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  document.body.classList.remove("dropping");
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  play(event.dataTransfer.files[0]).catch(showError);
};
clearDisplays();
updateNoise();
