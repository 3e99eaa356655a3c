"""What mends each fault of the channels: general advice, and each codec's mixer controls."""

import shlex

from earward.checks.faults import Kind

SWAPPED = "swapped"
MIRRORED = "mirrored"

_ADVICE = {
    Kind.DEAD: "Switch its input on in the mixer. Check the privacy switch, the header and the sound hole.",
    Kind.IDENTICAL: "One microphone feeds two channels. Record from the card itself, not a mono mix.",
    Kind.INVERTED: "Undo the inversion in the mixer, or exchange the two signal wires of one microphone.",
    Kind.UNRELATED: "One carries static, is processed, or is from another card. Reseat the board, and check --pair.",
    Kind.STATIC: "Reseat the board and check its overlay. For raw audio, check --format; decode what is compressed.",
    Kind.APART: "Give the measured --spacing-mm, and a --pair of raw microphones. Both need one clock: one sound card.",
    Kind.NOISY: "It is far louder than the others. Reseat the board and its cable, and compare the gains.",
    Kind.DISORDERED: "The delays fit no direction. Restart the capture, and check the channels in --array.",
    Kind.COINCIDENT: "Crossed (XY) or mid-side capsules lie in one place. Use two microphones 30 mm or more apart.",
    Kind.CODED: "Use the original recording, or keep it as WAV or FLAC, or at a far higher bit rate.",
    Kind.CLIPPED: "Lower the capture gain, and turn automatic gain off.",
    Kind.QUIET: "Raise the capture gain to the same value on every channel, and turn automatic gain off.",
    SWAPPED: "Add --swap, or `swap = true` in the settings file. If it is there already, remove it.",
    MIRRORED: "The board is face down, or numbered the other way round. Add --swap, or remove it if it is there.",
}

# Names and values as in Linux's wm8960 and tlv320aic3x drivers.
_WM8960_STRAIGHT = [("ADC Data Output Select", "0")]  # left to left, right to right
_WM8960_FIXED_GAIN = [("ALC Function", "Off"), ("Noise Gate Switch", "off")]
_WM8960_INPUTS = [
    ("Left Boost Mixer LINPUT1 Switch", "on"),
    ("Right Boost Mixer RINPUT1 Switch", "on"),
    ("Left Input Mixer Boost Switch", "on"),
    ("Right Input Mixer Boost Switch", "on"),
    ("Capture Switch", "on,on"),
]
_AIC3104_FIXED_GAIN = [("AGC Switch", "off,off")]
# From owners' reports: a mixer state that was stored under the 2-channel firmware leaves the other four off.
_XVF3800_ALL_ON = [
    ("Headset Capture Switch", "on,on,on,on,on,on"),
    ("Headset Capture Volume", "60,60,60,60,60,60"),
]
_HAT_CODECS = ("wm8960", "aic3104")


def _wm8960_gain(boost: int, volume: int) -> list[tuple[str, str]]:
    """The boost's steps are 0, 13, 20 and 29 dB. The volume is 0 dB at 23, in steps of 0.75."""
    return [
        ("Left Input Boost Mixer LINPUT1 Volume", f"{boost}"),
        ("Right Input Boost Mixer RINPUT1 Volume", f"{boost}"),
        ("Capture Volume", f"{volume},{volume}"),
    ]


_CONTROLS: dict[str, dict[str, list[tuple[str, str]]]] = {
    "wm8960": {
        Kind.DEAD: [*_WM8960_INPUTS, *_wm8960_gain(2, 39)],
        Kind.IDENTICAL: [*_WM8960_STRAIGHT, ("3D Switch", "off")],
        Kind.INVERTED: [("ADC Polarity", "No Inversion")],
        Kind.UNRELATED: _WM8960_INPUTS,
        Kind.CLIPPED: [*_WM8960_FIXED_GAIN, *_wm8960_gain(1, 23)],
        Kind.QUIET: [*_WM8960_FIXED_GAIN, *_WM8960_INPUTS, *_wm8960_gain(3, 39)],
        SWAPPED: _WM8960_STRAIGHT,
    },
    "aic3104": {
        Kind.DEAD: [
            ("PGA Capture Switch", "on,on"),
            ("Left PGA Mixer Line1L Switch", "on"),
            ("Right PGA Mixer Line1R Switch", "on"),
        ],
        Kind.IDENTICAL: [("Left PGA Mixer Line1R Switch", "off"), ("Right PGA Mixer Line1L Switch", "off")],
        Kind.INVERTED: [("ADC HPF Cut-off", "0,0")],  # unequal cut-offs turn the phase of low notes
        # In steps of 0.5 dB. 10 dB is half the amplitude of the default, 16 dB, so it helps there too.
        Kind.CLIPPED: [*_AIC3104_FIXED_GAIN, ("PGA Capture Volume", "20,20")],
        Kind.QUIET: [*_AIC3104_FIXED_GAIN, ("PGA Capture Volume", "70,70")],
    },
    "xvf3800": {Kind.DEAD: _XVF3800_ALL_ON, Kind.QUIET: _XVF3800_ALL_ON},
}


def cure(problem: str, codecs: tuple[str, ...] | None, card: str | None) -> list[str]:
    """Advice, then commands for `codecs`, or for those of all known HATs if that is None."""
    lines = [_ADVICE[problem]]
    for codec in _HAT_CODECS if codecs is None else codecs:
        if controls := _CONTROLS[codec].get(problem):
            opening = "Or, on" if problem == SWAPPED else "On"
            lines.append(f"{opening} boards with the {codec.upper()}:")
            lines += [
                f"  amixer -c {card or 'CARD'} cset name={shlex.quote(name)} {shlex.quote(value)}"
                for name, value in controls
            ]
    return lines
