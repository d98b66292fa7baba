from pathlib import Path

import hearken
import numpy as np
import pytest
import soundfile

SAMPLES = Path(__file__).parents[3] / "cli" / "samples"


@pytest.fixture(scope="session")
def samples() -> Path:
    return SAMPLES


@pytest.fixture(scope="session")
def recognizer() -> hearken.Recognizer:
    return hearken.Recognizer()


@pytest.fixture(scope="session")
def speech() -> np.ndarray:
    """ "seven zero three eight", as 16-bit samples at 16 kHz."""
    audio, rate = soundfile.read(SAMPLES / "digits-2.flac", dtype="int16")
    assert rate == 16_000
    return audio
