"""`earward export`: from a run to a classifier and its decoder, written only if they match torch."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from earward.errors import ModelError, SettingsError
from earward.files import atomic_file, refuse_overwrite
from earward.framing import WINDOW_STEPS
from earward.inference.model_file import ModelInfo, array_path, decoder_path, make_session, size_network_path
from earward.inference.posterior import AngleGrid
from earward.learning.size_estimator import VIEW_SIZE
from earward_export.graphs import Feed, Generator, StreamingClassifier, nodes_of, run_torch, serialize, trace
from earward_export.parity import LIMITS, Outputs, Parity, compare, phase_error_rad, timed
from earward_export.quantize import quantize
from earward_train.excerpts import Excerpts
from earward_train.run import Run
from earward_train.stock.array_network import WholeStock
from earward_train.stock.network import AdaptiveStockNetwork
from earward_train.vae import DirectionNetwork, SemiSupervisedVAE

_DECODER_SAMPLES = 128


@dataclass(frozen=True)
class Exported:
    """What was written, and how it compared."""

    paths: list[Path]
    windows: int
    forms: list[Parity]  # torch, float ONNX and, unless only float was asked for, int8
    decoder_error_rad: float | None

    def __str__(self) -> str:
        lines = [
            f"On {self.windows} training windows:",
            "           size   per step   from torch's angle",
        ]
        for form in self.forms:
            size = f"{form.size_bytes / 1000:.0f} kB" if form.size_bytes else ""
            lines.append(f"{form.name:6}{size:>9}{form.latency_ms:8.2f} ms {form.shift_deg:10.2f} deg")
        if self.decoder_error_rad is not None:
            lines.append(
                f"The decoder's phase is within {self.decoder_error_rad:.3f} radians of torch's, on average."
            )
        return "\n".join([*lines, f"Wrote {' and '.join(map(str, self.paths))}"])


def _forms(module: StreamingClassifier | Generator, feeds: list[Feed], info: ModelInfo) -> dict[str, bytes]:
    graphs = {"float": trace(module, feeds[0])}
    if info.precision == "int8":
        graphs["int8"] = quantize(
            graphs["float"], nodes_of(graphs["float"], module.network.int8_modules), feeds
        )
    return {
        name: serialize(graph, replace(info, precision=name).to_metadata()) for name, graph in graphs.items()
    }


def _refusal(what: str, precision: str, fault: str) -> ModelError:
    cure = (
        "Add --float, or train longer."
        if precision == "int8"
        else "Upgrade torch, onnxscript and onnxruntime."
    )
    return ModelError(f"the {precision} {what} {fault}, so nothing was written. {cure}")


def _classifier(network: DirectionNetwork, excerpts: Excerpts, info: ModelInfo) -> tuple[bytes, list[Parity]]:
    module = StreamingClassifier(network)
    spacing = network.example_inputs()
    no_history = np.zeros((WINDOW_STEPS - 1, network.summary_size), np.float32)
    steps = [
        {"cues": cues, "phasors": phasors, "history": no_history, **spacing}
        for window in zip(*excerpts.features(network.features, network.pairing), strict=True)
        for cues, phasors in zip(*window, strict=True)
    ]

    def streamed(infer: partial[list[np.ndarray]], feeds: list[Feed]) -> tuple[Outputs, float]:
        """Run as the device does: each step gets the history that the step before it returned."""
        history = no_history

        def step(feed: Feed) -> list[np.ndarray]:
            nonlocal history
            feeds.append({**feed, "history": history})
            probabilities, speech, history, *_ = infer(feeds[-1])
            return [probabilities, speech]

        outputs, latency_ms = timed(step, steps)
        return outputs[WINDOW_STEPS - 1 :: WINDOW_STEPS], latency_ms

    feeds: list[Feed] = []
    reference = streamed(partial(run_torch, module), feeds)
    against = (reference[0], AngleGrid(network.angles_deg), excerpts.azimuth_deg)
    parities = [compare("torch", None, reference, *against)]
    forms = _forms(module, feeds[WINDOW_STEPS - 1 :: WINDOW_STEPS], info)
    for name, content in forms.items():
        parities.append(
            compare(name, len(content), streamed(partial(make_session(content).run, None), []), *against)
        )
        if fault := parities[-1].fault(LIMITS[name]):
            raise _refusal(info.role, name, fault)
    return forms[info.precision], parities


def _decoder(vae: SemiSupervisedVAE, info: ModelInfo) -> tuple[bytes, float]:
    rng = np.random.default_rng(0)
    labels = np.eye(len(vae.angles_deg), dtype=np.float32)
    feeds = [
        {"label": labels[index % len(labels)], "latent": rng.standard_normal(vae.latent_size, np.float32)}
        for index in range(2 * _DECODER_SAMPLES)
    ]
    module = Generator(vae)
    trials = feeds[_DECODER_SAMPLES:]
    content = _forms(module, feeds[:_DECODER_SAMPLES], replace(info, role="decoder"))[info.precision]
    session = make_session(content)
    error_rad = phase_error_rad(
        [session.run(None, feed) for feed in trials], [run_torch(module, feed) for feed in trials]
    )
    if not error_rad <= (limit := LIMITS[info.precision].decoder_phase_rad):
        raise _refusal("decoder", info.precision, f"is off by {error_rad:.3f} radians (limit {limit:g})")
    return content, error_rad


def _size_network(network: AdaptiveStockNetwork, info: ModelInfo) -> bytes:
    """It runs seldom, so it stays float."""
    feeds = [
        {"view": view}
        for view in np.random.default_rng(0).normal(0, 0.5, (8, 1, VIEW_SIZE)).astype(np.float32)
    ]
    metadata = replace(info, role="reader", precision="float").to_metadata()
    content = serialize(trace(network.reader, feeds[0]), metadata)
    session = make_session(content)
    for feed in feeds:
        if not np.allclose(session.run(None, feed), run_torch(network.reader, feed), rtol=1e-3, atol=1e-4):
            raise _refusal("size network", "float", "differs from torch")
    return content


def export(run: Run, path: Path, *, int8: bool = True, force: bool = False) -> Exported:
    """Write the classifier to `path`, and beside it those of decoder, size network and array network, if any."""
    if (
        path.suffix.lower() != ".onnx"
        or path.is_dir()
        or path.name.lower().endswith((".decoder.onnx", ".reader.onnx", ".array.onnx"))
    ):
        raise SettingsError(f"{path} is no name for a model. Give a file name such as kitchen.onnx")
    for target in (path, decoder_path(path), size_network_path(path), array_path(path)):
        refuse_overwrite(target, force)
    network = run.network
    precision = "int8" if int8 else "float"
    angles_deg = network.angles_deg.tolist()
    array = network.array
    info = ModelInfo(
        "classifier",
        network.architecture,
        angles_deg,
        network.spacing_m,
        precision,
        run.id,
        network.features.settings,
        run.room_match,
        microphones=[
            [channel, *place] for channel, place in zip(array.channels, array.places_mm, strict=True)
        ]
        if array
        else None,
    )
    contents = {}
    decoder_error_rad = None
    contents[path], parities = _classifier(network, run.excerpts, info)
    if isinstance(network, SemiSupervisedVAE):
        contents[decoder_path(path)], decoder_error_rad = _decoder(network, info)
    if isinstance(network, AdaptiveStockNetwork):
        contents[size_network_path(path)] = _size_network(network, info)
    if isinstance(network, WholeStock) and run.array_excerpts:
        contents[array_path(path)] = _classifier(
            network.arrays, run.array_excerpts, replace(info, role="array")
        )[0]
    with ExitStack() as files:  # No file replaces an earlier one until all are written.
        for target, content in contents.items():
            files.enter_context(atomic_file(target)).write_bytes(content)
    return Exported(list(contents), len(run.excerpts.samples), parities, decoder_error_rad)
