"""What real boards are called by Linux and by PortAudio. Nothing here comes from Earward's code.

Each entry says where its text is from. "Inferred" marks text that no source shows whole. It follows these rules:
PortAudio's pa_linux_alsa.c joins the card's name and the PCM's, and Linux cuts an id or a driver's name to 15 letters.
Card numbers are made to agree within an entry, since its two halves often come from two machines.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class RealCard:
    board: str  # as --board or --array takes it
    cards: str  # the text of /proc/asound/cards
    name: str  # PortAudio's
    channels: int = 2
    rate_hz: int = 48_000
    dtype: str = "<i2"


def _pi(*lines):
    """The list of a Pi, on which the HDMI output comes first."""
    return "\n".join((" 0 [vc4hdmi        ]: vc4-hdmi - vc4-hdmi", " " * 22 + "vc4-hdmi", *lines, ""))


def _card(first_line, long_name):
    return _pi(first_line, " " * 22 + long_name)


# The list: owners' reports from a Pi 5 and a Pi Zero 2 W, and the name in Seeed's respeaker-2mic-v2_0-overlay.dts.
_SEEED_OVERLAY = _card(" 1 [seeed2micvoicec]: simple-card - seeed2micvoicec", "seeed2micvoicec")
# An owner's `cat /proc/asound/cards`, with the name in seeed-voicecard's seeed-2mic-voicecard-overlay.dts.
_SEEED_VOICECARD = _card(" 1 [seeed2micvoicec]: simple-card - seeed-2mic-voicecard", "seeed-2mic-voicecard")

# The name: Seeed's wiki page on the v2, which shows a Pi 5.
V2_ON_PI_5 = RealCard(
    "respeaker-v2",
    _SEEED_OVERLAY,
    "seeed2micvoicec: 1f000a4000.i2s-tlv320aic3x-hifi tlv320aic3x-hifi-0 (hw:1,0)",
)
# The name is inferred: that of the Pi 5, with the I2S controller of earlier Pis as v1's names have it.
V2 = RealCard(
    "respeaker-v2",
    _SEEED_OVERLAY,
    "seeed2micvoicec: bcm2835-i2s-tlv320aic3x-hifi tlv320aic3x-hifi-0 (hw:1,0)",
)
# The name: a tutorial's output of Seeed's get_device_index.py. The list is inferred: the overlays of v1 and v2 give
# the card one name and one driver.
V1 = RealCard(
    "respeaker-v1", _SEEED_OVERLAY, "seeed2micvoicec: bcm2835-i2s-wm8960-hifi wm8960-hifi-0 (hw:1,0)"
)
# The name: many owners' logs, and the `arecord -l` in dchote/talkiepi#32.
V1_WITH_VOICECARD = RealCard(
    "respeaker-v1", _SEEED_VOICECARD, "seeed-2mic-voicecard: bcm2835-i2s-wm8960-hifi wm8960-hifi-0 (hw:1,0)"
)
# Old kernels gave the PCM no name, as the `arecord -l` in respeaker/seeed-voicecard#127 shows.
V1_ON_AN_OLD_KERNEL = RealCard("respeaker-v1", _SEEED_VOICECARD, "seeed-2mic-voicecard: - (hw:1,0)")
# Both are inferred from the `aplay -l` in topic 197115 of Adafruit's forum, which is that of a v1.
VOICE_BONNET = RealCard("voice-bonnet", V1_WITH_VOICECARD.cards, V1_WITH_VOICECARD.name)
# Owners' output of both, with the name in Waveshare's wm8960-soundcard.dts.
WAVESHARE = RealCard(
    "waveshare",
    _card(" 1 [wm8960soundcard]: simple-card - wm8960-soundcard", "wm8960-soundcard"),
    "wm8960-soundcard: bcm2835-i2s-wm8960-hifi wm8960-hifi-0 (hw:1,0)",
)
# Owners' output of both, with the googlevoicehat-soundcard overlay.
AIY = RealCard(
    "aiy",
    _card(
        " 1 [sndrpigooglevoi]: RPi-simple - snd_rpi_googlevoicehat_soundcar",
        "snd_rpi_googlevoicehat_soundcard",
    ),
    "snd_rpi_googlevoicehat_soundcar: Google voiceHAT SoundCard HiFi voicehat-hifi-0 (hw:1,0)",
    dtype="<i4",
)
HATS = (V2_ON_PI_5, V2, V1, V1_WITH_VOICECARD, V1_ON_AN_OLD_KERNEL, WAVESHARE, AIY)

# The name: an owner's log. The list is inferred from the `arecord -l` in respeaker/seeed-voicecard#278.
# Channels and format: seeed-voicecard's overlays and ac108.c.
FOUR_MIC = RealCard(
    "respeaker-4mic",
    _card(" 1 [seeed4micvoicec]: seeed-4mic-voic - seeed-4mic-voicecard", "seeed-4mic-voicecard"),
    "seeed-4mic-voicecard: bcm2835-i2s-ac10x-codec0 ac10x-codec0-0 (hw:1,0)",
    channels=4,
    dtype="<i4",
)
# The name: an owner's program. The list is inferred from the `arecord -L` in Seeed's wiki page on the linear kit.
SIX_MIC = RealCard(
    "respeaker-6mic",
    _card(" 1 [seeed8micvoicec]: seeed-8mic-voic - seeed-8mic-voicecard", "seeed-8mic-voicecard"),
    "seeed-8mic-voicecard: bcm2835-i2s-ac10x-codec0 ac10x-codec0-0 (hw:1,0)",
    channels=8,
    dtype="<i4",
)
# The name: that same page.
LINEAR = RealCard("respeaker-4mic-linear", SIX_MIC.cards, "seeed-8mic-voicecard: - (hw:1,0)", 8, dtype="<i4")
# The list: owners' output. The name: Seeed's wiki. Channels and rate: the README of respeaker/usb_4_mic_array.
RESPEAKER_USB = RealCard(
    "respeaker-usb",
    _card(
        " 1 [ArrayUAC10     ]: USB-Audio - ReSpeaker 4 Mic Array (UAC1.0)",
        "SEEED ReSpeaker 4 Mic Array (UAC1.0) at usb-0000:01:00.0-1.2, full speed",
    ),
    "ReSpeaker 4 Mic Array (UAC1.0): USB Audio (hw:1,0)",
    channels=6,
    rate_hz=16_000,
)
# Owners' output of both. The 6-channel firmware's format: respeaker/reSpeaker_XVF3800_USB_4MIC_ARRAY#24.
XVF3800 = RealCard(
    "xvf3800",
    _card(
        " 1 [Array          ]: USB-Audio - reSpeaker XVF3800 4-Mic Array",
        "Seeed Studio reSpeaker XVF3800 4-Mic Array at usb-xhci-hcd.1-1, high speed",
    ),
    "reSpeaker XVF3800 4-Mic Array: USB Audio (hw:1,0)",
    channels=6,
    rate_hz=16_000,
)
# The name: owners' settings for Snips. The list is inferred from an owner's `arecord -l`, and from matrixio-codec.c,
# which both boards use. Channels and format: matrixio-pcm.h.
_MATRIX = _card(" 1 [MATRIXIOSOUND  ]: MATRIXIO-SOUND - MATRIXIO-SOUND", "MATRIXIO-SOUND")
MATRIX_VOICE = RealCard("matrix-voice", _MATRIX, "MATRIXIO-SOUND: - (hw:1,0)", channels=8)
MATRIX_CREATOR = RealCard("matrix-creator", _MATRIX, "MATRIXIO-SOUND: - (hw:1,0)", channels=8)
# The list, channels and format: an owner's measurements of a v2 with the raw firmware. The name: another's program.
UMA_8 = RealCard(
    "uma-8",
    _card(
        " 1 [SPK            ]: USB-Audio - micArray RAW SPK",
        "miniDSP micArray RAW SPK at usb-0000:00:14.0-6, high speed",
    ),
    "micArray RAW SPK: USB Audio (hw:1,0)",
    channels=8,
    dtype="<i4",
)


def _eye(card_id, product):
    first_line = f" 1 [{card_id}  ]: USB-Audio - {product}"
    long_name = f"OmniVision Technologies, Inc. {product} at usb-0000:01:00.0-1.2, hi"
    return RealCard("ps-eye", _card(first_line, long_name), f"{product}: Audio (hw:1,0)", 4, 16_000)


# Owners' output of both, with 4 channels at 16 kHz.
PS_EYE = _eye("CameraB409241", "USB Camera-B4.09.24.1")
# The id: an owner's program. The rest is inferred from the unit above.
EARLY_PS_EYE = _eye("CameraB404271", "USB Camera-B4.04.27.1")
# Owners' output of both. One who has this and the first reports the same USB id and format for them.
EARLIEST_PS_EYE = _eye("CameraB304061", "USB Camera-B3.04.06.1")
ARRAYS = (
    FOUR_MIC,
    SIX_MIC,
    LINEAR,
    RESPEAKER_USB,
    XVF3800,
    MATRIX_VOICE,
    MATRIX_CREATOR,
    UMA_8,
    PS_EYE,
    EARLY_PS_EYE,
    EARLIEST_PS_EYE,
)

# Owners' output of both. Its channels are one signal twice: respeaker/ReSpeaker_Lite#10.
LITE = RealCard(
    "respeaker-lite",
    _card(
        " 1 [Lite           ]: USB-Audio - ReSpeaker Lite",
        "Seeed Studio ReSpeaker Lite at usb-xhci-hcd.0-1, high speed",
    ),
    "ReSpeaker Lite: USB Audio (hw:1,0)",
    rate_hz=16_000,
)
# An owner's output. It has the XVF3800's chip, and other microphones.
FLEX_NAME = "reSpeaker Flex XVF3800 C16K6Ch: USB Audio (hw:2,0)"
# What PortAudio lists beside the cards, with the channels that each claims in owners' output.
PLUGINS = {"sysdefault": 128, "pulse": 32, "pipewire": 64, "capture": 128, "ac108": 128, "default": 128}
