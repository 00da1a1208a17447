"""The errors that lungwatch raises on purpose. Each message names its cause and is fit to show a user."""


class LungwatchError(Exception):
    """The root of every lungwatch error."""


class UsageError(LungwatchError):
    """A wrong flag, argument or setting."""


class AudioError(LungwatchError):
    """Sound that cannot be read or analysed."""


class ModelError(LungwatchError):
    """Missing, damaged or mismatched models."""


class StoreError(LungwatchError):
    """Stored data that cannot be opened, read or written."""
