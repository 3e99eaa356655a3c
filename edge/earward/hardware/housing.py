"""Whether the microphones are open or housed. It needs no numpy, so that --help can name the choices."""

from enum import StrEnum

from earward.errors import SettingsError


class Housing(StrEnum):
    """What is known, before anything is heard, of the way that sound takes between the microphones."""

    OPEN = "open"  # Nothing is in its way, as on a bare board or a bar.
    HOUSED = "housed"  # It has to go around a body, such as a ball or a robot's head.
    UNKNOWN = "unknown"


def housing_named(name: str) -> Housing:
    try:
        return Housing(name)
    except ValueError:
        raise SettingsError(f"{name!r} is no kind of housing. Give one of: {', '.join(Housing)}") from None
