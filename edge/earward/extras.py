"""Which optional install provides which module."""

_EXTRAS = {
    "train": ("torch", "pyro", "scipy", "pyroomacoustics", "onnx", "onnxscript", "matplotlib", "h5py"),
    "mic": ("pyaudio",),
    "mqtt": ("paho",),
    "bridge": ("serial", "gpiozero", "spidev"),
}


def explain_missing(error: ModuleNotFoundError) -> str | None:
    """One line that says which extra to install, or None if no extra provides the module."""
    module = (error.name or "").partition(".")[0]
    for extra, modules in _EXTRAS.items():
        if module in modules:
            return f"the [{extra}] extra is not installed. In Earward's folder, run: pip install '.[{extra}]'"
    return None
