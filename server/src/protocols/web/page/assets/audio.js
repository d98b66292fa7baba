// The microphone or a recording, with noise mixed in, as chunks for the server.

import { chunker } from "./tap.js";

const FILE_RATE_HZ = 16000;
// The noise plays alone before a recording, so that the server hears it first, and after it.
const LEAD_SECONDS = 1;
const TAIL_SECONDS = 0.3;
const MONO = { channelCount: 1, channelCountMode: "explicit" };

/** Decodes a file in any format that the browser plays. */
export async function decode(file) {
  const context = new OfflineAudioContext(1, 1, FILE_RATE_HZ);
  return context.decodeAudioData(await file.arrayBuffer()).catch(() => {
    throw new Error(`This browser cannot read ${file.name} as audio.`);
  });
}

function microphone() {
  if (!isSecureContext) throw new Error("Browsers offer the microphone only over HTTPS or on localhost.");
  // The browser's own processing would hide the noise from the server.
  const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  return navigator.mediaDevices.getUserMedia({ audio }).catch((error) => {
    throw new Error(`Cannot use the microphone: ${error.message}`);
  });
}

async function tap(context, onChunk) {
  if (context.audioWorklet) {
    await context.audioWorklet.addModule(new URL("tap.js", import.meta.url));
    const node = new AudioWorkletNode(context, "tap", MONO);
    node.port.onmessage = ({ data }) => onChunk(data);
    return node;
  }
  // Over plain HTTP there are no worklets. A busy page gets stale blocks unless they are long.
  const [node, push] = [context.createScriptProcessor(16384, 1, 1), chunker(context.sampleRate, onChunk)];
  node.onaudioprocess = ({ inputBuffer }) => push(inputBuffer.getChannelData(0));
  return node;
}

export class Mixer {
  /** Opens the microphone, unless there is a recording to play. */
  static async open(recording) {
    const media = recording ? null : await microphone();
    // Not every browser can resample a microphone, so the server does.
    return new Mixer(new AudioContext(recording ? { sampleRate: FILE_RATE_HZ } : {}), recording, media);
  }

  constructor(context, recording, media) {
    Object.assign(this, { context, recording, media, rateHz: context.sampleRate });
    this.mix = new GainNode(context, MONO);
    this.noiseGain = new GainNode(context, { gain: 0 });
    this.noiseGain.connect(this.mix);
  }

  /** Changes the noise at once. A null loop is none. */
  setNoise(buffer, levelDb) {
    this.noiseGain.gain.value = 10 ** (levelDb / 20);
    if (this.noise?.buffer === buffer) return;
    this.noise?.stop();
    this.noise = new AudioBufferSourceNode(this.context, { buffer, loop: true });
    this.noise.connect(this.noiseGain);
    this.noise.start();
  }

  /** Calls `onChunk` in real time, and `onEnd` when the recording ends or the microphone goes. */
  async start(onChunk, onEnd) {
    const { context, mix } = this;
    if (this.media) {
      this.microphone = context.createMediaStreamSource(this.media);
      this.microphone.connect(mix);
      this.media.getAudioTracks()[0].onended = onEnd;
    }
    let left = this.recording ? LEAD_SECONDS + this.recording.duration + TAIL_SECONDS : Infinity;
    this.tap = await tap(context, (chunk) => {
      if (this.closed) return;
      onChunk(chunk);
      left -= chunk.length / this.rateHz;
      if (left <= 0) onEnd();
    });
    await context.resume();
    mix.connect(this.tap).connect(context.destination);
    if (this.recording) {
      const player = new AudioBufferSourceNode(context, { buffer: this.recording });
      player.connect(mix).connect(context.destination);
      player.start(context.currentTime + LEAD_SECONDS);
    }
  }

  close() {
    this.closed = true;
    this.media?.getTracks().forEach((track) => track.stop());
    this.context.close().catch(() => {});
  }
}
