"""The errors that Earward raises. Each message is one line that names the cause and the cure."""


class EarwardError(Exception):
    """Something the user can mend."""


class AudioError(EarwardError):
    """A file, stream or device gives no usable audio."""


class DatasetError(EarwardError):
    """A dataset or its labels cannot be used."""


class ModelError(EarwardError):
    """A model or a training run is missing, damaged or from a newer release."""


class PlaceError(EarwardError):
    """A place cannot be taught, found or stored."""


class SettingsError(EarwardError):
    """An option or a settings file holds a value that cannot work."""
