"""What Hearken raises. Each message names the cause."""


class HearkenError(Exception):
    """The base of all the others."""


class AudioError(HearkenError, ValueError):
    """Audio is damaged, is not what it was declared to be, or has a format that is not read."""


class GrammarError(HearkenError, ValueError):
    """A grammar cannot be read or compiled. The message has each problem's line and column."""


class ModelError(HearkenError):
    """A model or the encoder cannot be read, is damaged, or is from a later release."""


class OptionError(HearkenError, ValueError):
    """An option is unknown, or is out of its range."""


class ProfileError(HearkenError, ValueError):
    """A speaker's profile cannot be learnt or used."""
