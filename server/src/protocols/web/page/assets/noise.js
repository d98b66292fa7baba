// Noises to mix in. Each is a mono loop with an RMS of 1, so that a gain in dB is its level.

const RATE_HZ = 16000;
const SECONDS = 10;

const white = () => Math.random() + Math.random() + Math.random() - 1.5;

/** White noise through a one-pole low-pass filter, with a variance that the cutoff leaves alone. */
function lowPassed(cutoffHz) {
  const keep = Math.exp(-2 * Math.PI * cutoffHz / RATE_HZ);
  const take = Math.sqrt(1 - keep * keep);
  let state = 0;
  return () => (state = keep * state + take * white());
}

// Each returns a function from a time in seconds to the next sample.
const SYNTHESIZERS = {
  hiss: () => white,
  fan() {
    const layers = [100, 500, 2500].map(lowPassed);
    return () => layers.reduce((sum, layer) => sum + layer(), 0);
  },
  engine() {
    const [rumble, clatter] = [150, 900].map(lowPassed);
    return (time) => {
      const turn = 2 * Math.PI * 42 * time;
      const hum = [2, 3, 4, 6].reduce((sum, order) => sum + Math.sin(order * turn) / order, 0);
      return rumble() + 0.5 * hum + 0.5 * clatter() * (1 + 0.5 * Math.sin(turn));
    };
  },
};

/** Samples as a loop. Throws if they are silent. */
export function loopFrom(samples, sampleRate) {
  const rms = Math.sqrt(samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length);
  if (!(rms > 0)) throw new Error("That recording is silent.");
  const buffer = new AudioBuffer({ length: samples.length, sampleRate });
  buffer.copyToChannel(samples.map((sample) => sample / rms), 0);
  return buffer;
}

/** One of the built-in noises, or null for any other name. */
export function synthesize(name) {
  const next = SYNTHESIZERS[name]?.();
  if (!next) return null;
  const samples = Float32Array.from({ length: SECONDS * RATE_HZ }, (_, index) => next(index / RATE_HZ));
  return loopFrom(samples, RATE_HZ);
}
