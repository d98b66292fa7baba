// The spectrogram with the words under it, and the noise estimate beside it.

import { tone } from "./results.js";

const WINDOW_SECONDS = 12;
const COLUMNS_A_SECOND = 50;
const SPAN_HZ = [60, 7600];
// A band's level in dB, from the darkest colour to the brightest.
const SPAN_DB = [-90, -15];
// A narrow screen shows fewer seconds, so that the words have room.
const LEAST_PX_A_SECOND = 50;
const AXIS_PX = 42;
const WORDS_PX = 58;
const COLOURS = [[13, 16, 23], [28, 32, 74], [88, 44, 120], [184, 66, 108], [250, 140, 70], [255, 240, 190]];

const mel = (hz) => Math.log(1 + hz / 700);
const share = (value, [low, high]) => Math.max(0, Math.min(1, (value - low) / (high - low)));
const css = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function colour(db) {
  const place = share(db, SPAN_DB) ** 1.6 * (COLOURS.length - 1);
  const below = Math.min(Math.floor(place), COLOURS.length - 2);
  return COLOURS[below].map((value, channel) => value + (place - below) * (COLOURS[below + 1][channel] - value));
}

/** Clears a canvas at the screen's resolution. Returns its context, and its plot's size in CSS pixels. */
function prepare(canvas) {
  const { clientWidth, clientHeight } = canvas;
  canvas.width = clientWidth * devicePixelRatio;
  canvas.height = clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", textAlign: "center" });
  return [pen, clientWidth, clientHeight - WORDS_PX];
}

export class Plots {
  constructor(spectrogram, spectrum) {
    Object.assign(this, { spectrogram, spectrum });
    this.clear();
    new ResizeObserver(() => this.#invalidate()).observe(spectrogram);
  }

  clear() {
    Object.assign(this, { columns: [], words: [], time: 0, latest: null });
    this.#invalidate();
  }

  addSpectrum(time, spectrum) {
    Object.assign(this, { time, latest: spectrum });
    this.columns.push(spectrum.frame_db.map(colour));
    if (this.columns.length > WINDOW_SECONDS * COLUMNS_A_SECOND) this.columns.shift();
    this.#invalidate();
  }

  addWords(words) {
    // Neighbours take turns on two lines, since a word is often wider than its sound.
    const placed = words.map((word, index) => ({ ...word, line: index % 2 }));
    this.words = [...this.words.filter(({ end }) => end > this.time - WINDOW_SECONDS), ...placed];
    this.#invalidate();
  }

  #invalidate() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.#drawSpectrogram();
      this.#drawSpectrum();
    });
  }

  #image(seconds) {
    const columns = this.columns.slice(-Math.round(seconds * COLUMNS_A_SECOND));
    const [width, height] = [columns.length, columns[0].length];
    const image = new ImageData(width, height);
    image.data.fill(255);
    columns.forEach((column, x) => {
      column.forEach((rgb, band) => image.data.set(rgb, 4 * ((height - 1 - band) * width + x)));
    });
    const canvas = new OffscreenCanvas(width, height);
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  #drawSpectrogram() {
    const [pen, width, height] = prepare(this.spectrogram);
    const seconds = Math.min(WINDOW_SECONDS, Math.max(1, (width - AXIS_PX) / LEAST_PX_A_SECOND));
    const from = Math.max(0, this.time - seconds);
    const x = (time) => AXIS_PX + (time - from) / seconds * (width - AXIS_PX);
    pen.fillStyle = css("back");
    pen.fillRect(AXIS_PX, 0, width, height);
    if (this.columns.length) pen.drawImage(this.#image(seconds), AXIS_PX, 0, x(this.time) - AXIS_PX, height);

    pen.fillStyle = css("faint");
    for (let second = Math.ceil(from + 0.2); second < from + seconds - 0.2; second++) {
      pen.fillText(`${second} s`, x(second), height + WORDS_PX - 7);
    }
    for (const { word, start, end, confidence, line } of this.words.filter(({ start }) => start >= from)) {
      pen.fillStyle = css(tone(confidence));
      pen.fillRect(x(start) + 1, height + 4, x(end) - x(start) - 2, 3);
      pen.fillStyle = css("text");
      pen.fillText(word, x((start + end) / 2), height + 17 + 14 * line);
    }
    Object.assign(pen, { fillStyle: css("faint"), textAlign: "right" });
    for (const [hz, label] of [[300, "300"], [1000, "1 kHz"], [2000, "2 kHz"], [4000, "4 kHz"], [7000, "7 kHz"]]) {
      pen.fillText(label, AXIS_PX - 7, height * (1 - share(mel(hz), SPAN_HZ.map(mel))));
    }
  }

  #drawSpectrum() {
    const [pen, width, height] = prepare(this.spectrum);
    const x = (db) => share(db, SPAN_DB) * width;
    pen.fillStyle = css("back");
    pen.fillRect(0, 0, width, height);
    for (const db of [-80, -55, -30]) {
      pen.fillStyle = css("line");
      pen.fillRect(x(db), 0, 1, height);
      pen.fillStyle = css("faint");
      pen.fillText(`−${-db}`, x(db), height + 12);
    }
    pen.fillText("dB in each band", width / 2, height + WORDS_PX - 7);
    if (!this.latest) return;

    const trace = (bands, name, lineWidth) => {
      pen.beginPath();
      bands.forEach((db, band) => pen.lineTo(x(db), height * (1 - band / (bands.length - 1))));
      Object.assign(pen, { strokeStyle: css(name), lineWidth, lineJoin: "round" });
      pen.stroke();
    };
    trace(this.latest.frame_db, "accent", 1.25);
    trace(this.latest.noise_db, "noise", 2);
    pen.lineTo(0, 0);
    pen.lineTo(0, height);
    Object.assign(pen, { fillStyle: css("noise"), globalAlpha: 0.16 });
    pen.fill();
  }
}
