"""Audio and small tools for the tests of other products' protocols."""

import io
import re
import subprocess
import time
import urllib.request
from pathlib import Path

import numpy as np
import soundfile

SAMPLES = Path(__file__).resolve().parents[3] / "cli/samples"
PICKING = f"picking={SAMPLES / 'picking.gram'}"
FILES = {
    "four one five nine two six": "digits-1.flac",
    "seven zero three eight": "digits-2.flac",
    "pick twelve cases from aisle seven": "picking-1.flac",
    "move three pallets to dock five": "picking-2.flac",
}
LONG, SHORT, PICK, MOVE = FILES
LEAD_SECONDS = 0.5
PATIENCE_SECONDS = 120


def say(*texts, rate=16000, pause=2.0):
    """16-bit samples of these sentences, each with a pause after it, over a faint hiss."""
    parts = [np.zeros(int(16000 * LEAD_SECONDS))]
    for text in texts:
        parts += [soundfile.read(SAMPLES / FILES[text])[0], np.zeros(int(16000 * pause))]
    samples = np.concatenate(parts)
    samples += np.random.default_rng(1).normal(0, 3e-4, len(samples))
    samples = np.fft.irfft(np.fft.rfft(samples), len(samples) * rate // 16000) * rate / 16000
    return (samples.clip(-1, 1) * 32767).astype("<i2")


def encode(samples, rate, container, subtype="PCM_16"):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=container)
    return file.getvalue()


def pieces(audio, size):
    audio = bytes(audio)
    return [audio[start : start + size] for start in range(0, len(audio), size)]


def host_and_port(address):
    host, port = address.split(":")
    return host, int(port)


def make_certificate(folder):
    """A certificate for 127.0.0.1, and the flags that serve it."""
    cert, key = folder / "cert.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    command += " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-out", cert, "-keyout", key], check=True)
    return cert, ["--tls-cert", cert, "--tls-key", key]


def wait_for_metric(server, name, value, **labels):
    """Waits until a series with these labels has this value."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        with urllib.request.urlopen(f"http://{server.http}/metrics", timeout=60) as reply:
            metrics = reply.read().decode()
        series = re.findall(rf"^hearken_{name}(\{{.*\}})? {value}$", metrics, re.MULTILINE)
        if any(all(f'{key}="{text}"' in line for key, text in labels.items()) for line in series):
            return
        assert time.monotonic() < deadline, metrics
        time.sleep(0.05)
