"""Running a decoder with onnxruntime: the RTF that a model expects from an angle."""

from pathlib import Path

import numpy as np

from earward.inference.model_file import damaged, open_graph

OUTPUTS = ["mean", "spread"]


class Decoder:
    """p(x | y, z) of a trained model, without torch."""

    def __init__(self, path: Path) -> None:
        self._session, self.info = open_graph(path, "decoder")
        try:
            self.latent_size = {each.name: each.shape for each in self._session.get_inputs()}["latent"][-1]
            self.decode(0, np.zeros(self.latent_size))
        except Exception as cause:  # onnxruntime's errors share no base class
            raise damaged(path) from cause

    def decode(self, angle_index: int, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean phase in radians and the likelihood's spread, each `(frames, bins)`, from bin 1 up."""
        label = np.zeros(len(self.info.angles_deg), np.float32)
        label[angle_index] = 1
        mean, spread = self._session.run(OUTPUTS, {"label": label, "latent": latent.astype(np.float32)})
        return mean, spread
