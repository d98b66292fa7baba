#!/usr/bin/env python3
"""Speak each row of the lists here with a Piper voice, into the FLAC file that the row names."""

import csv
from pathlib import Path

import numpy as np
import soundfile
from huggingface_hub import hf_hub_download
from numpy.typing import NDArray
from piper import PiperVoice, SynthesisConfig
from scipy.signal import resample_poly

FOLDER = Path(__file__).resolve().parent
VOICE = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
RATE_HZ = 16_000
PEAK = 0.5
MARGIN_SECONDS = 0.25
# With no sampling noise the voice says a text the same way every time.
DELIVERY = SynthesisConfig(length_scale=1.1, noise_scale=0.0, noise_w_scale=0.0)


def load_voice() -> PiperVoice:
    model, config = (hf_hub_download("rhasspy/piper-voices", VOICE + end) for end in ("", ".json"))
    return PiperVoice.load(model, config)


def speak(voice: PiperVoice, text: str) -> NDArray[np.float64]:
    """The text at RATE_HZ, between two margins of digital silence."""
    chunks = voice.synthesize(f"{text}.", DELIVERY)
    speech = np.concatenate([chunk.audio_float_array for chunk in chunks])
    speech = resample_poly(speech, RATE_HZ, voice.config.sample_rate)
    return np.pad(speech * PEAK / np.abs(speech).max(), round(MARGIN_SECONDS * RATE_HZ))


def main() -> None:
    voice = load_voice()
    for path in sorted(FOLDER.rglob("*.tsv")):
        for row in csv.DictReader(path.read_text("utf-8").splitlines(), delimiter="\t"):
            audio = path.with_name(row["audio"])
            soundfile.write(audio, speak(voice, row["text"]), RATE_HZ, "PCM_16")


if __name__ == "__main__":
    main()
