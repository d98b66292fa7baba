"""Write reference.f32: what PyTorch's encoder makes of a sample, for whisper.rs to compare with.

Run it from this folder, with torch, transformers and soundfile.
"""

import numpy as np
import soundfile
import torch
from transformers import WhisperFeatureExtractor, WhisperModel

STEP_SAMPLES, PADDING_STEPS, EVERY = 320, 10, 12

audio, rate = soundfile.read("../../cli/samples/digits-2.flac", dtype="float32")
steps = len(audio) // STEP_SAMPLES
audio = audio[: steps * STEP_SAMPLES] * 0.3 / np.abs(audio).max()
audio = np.pad(audio, (0, PADDING_STEPS * STEP_SAMPLES))
mel = WhisperFeatureExtractor()(audio, sampling_rate=rate, padding=False, return_tensors="pt")
encoder = WhisperModel.from_pretrained("openai/whisper-base").encoder.eval()
gelu, states = torch.nn.functional.gelu, []
with torch.no_grad():
    x = gelu(encoder.conv2(gelu(encoder.conv1(mel.input_features)))).transpose(1, 2)
    x = x + encoder.embed_positions.weight[: x.size(1)]
    for layer in encoder.layers:
        x = layer(x, None)
        states.append(torch.nn.functional.layer_norm(x[0, :steps:EVERY], (512,)))
torch.cat([states[3], states[5]], 1).numpy().astype("<f4").tofile("reference.f32")
