"""The keyword options of `Recognizer.stream` and `Recognizer.transcribe`."""

import json
from typing import Literal, TypedDict

from . import _native


class Options(TypedDict, total=False):
    """Each is a flag of `hearken transcribe`, with its unit. `default_options` has the defaults."""

    scorer: Literal["hybrid", "gmm", "large"]
    doubt_threshold: float
    gmm_weight: float
    noise: str
    noise_window_ms: int
    reference_snr_db: float | None
    adapt: str
    matrix: str
    prior: str
    second_pass: bool
    end_silence_ms: int
    complete_silence_ms: int
    incomplete_silence_ms: int
    unmet_length_ms: int
    skip: Literal["none", "harmless", "auto", "any"]
    no_input_timeout_ms: int
    max_utterance_ms: int
    rejection_threshold: float
    alternatives: int
    partials: bool
    dtmf: bool
    key_timeout_ms: int
    key_end_timeout_ms: int
    key_terminator: str
    beam_scale: float


def default_options() -> Options:
    """Every option, at its default."""
    options: Options = json.loads(_native.default_options())
    return options
