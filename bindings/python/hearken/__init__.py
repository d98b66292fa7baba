"""A streaming, noise-adaptive speech recognizer for grammars.

import hearken

for result in hearken.Recognizer().transcribe("call.wav", "digits"):
    print(result.text, result.slots)
"""

import pkgutil

from ._native import VERSION as __version__
from .errors import AudioError, GrammarError, HearkenError, ModelError, OptionError, ProfileError
from .events import (
    Alternative,
    Event,
    Key,
    Meaning,
    NetworkAdapted,
    NoInput,
    NoiseAdapted,
    Partial,
    Result,
    Slot,
    SpeakerAdapted,
    SpeechStarted,
    TooLong,
    Word,
)
from .grammars import Grammar, Source
from .options import Options, default_options
from .recognizer import Profile, Recognizer, Stream

# Code that is generated from the gRPC API is `hearken.v1`, and lies in another folder.
__path__ = pkgutil.extend_path(__path__, __name__)

__all__ = [
    "Alternative",
    "AudioError",
    "Event",
    "Grammar",
    "GrammarError",
    "HearkenError",
    "Key",
    "Meaning",
    "ModelError",
    "NetworkAdapted",
    "NoInput",
    "NoiseAdapted",
    "OptionError",
    "Options",
    "Partial",
    "Profile",
    "ProfileError",
    "Recognizer",
    "Result",
    "Slot",
    "Source",
    "SpeakerAdapted",
    "SpeechStarted",
    "Stream",
    "TooLong",
    "Word",
    "__version__",
    "default_options",
]
