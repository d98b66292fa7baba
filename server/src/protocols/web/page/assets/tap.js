// Cuts what a node hears into 16-bit chunks of 20 ms. The audio thread loads this module too.

const SILENCE = new Float32Array(128);

/** Returns a function that takes samples, and calls `onChunk` with each full chunk. */
export function chunker(rateHz, onChunk) {
  const chunk = new Int16Array(Math.round(rateHz / 50));
  let filled = 0;
  return (samples) => {
    for (const sample of samples) {
      chunk[filled] = Math.round(Math.max(-1, Math.min(1, sample)) * 32767);
      filled = (filled + 1) % chunk.length;
      if (filled === 0) onChunk(chunk);
    }
  };
}

globalThis.registerProcessor?.("tap", class extends AudioWorkletProcessor {
  push = chunker(sampleRate, (chunk) => this.port.postMessage(chunk));

  process([[samples = SILENCE]]) {
    this.push(samples);
    return true;
  }
});
