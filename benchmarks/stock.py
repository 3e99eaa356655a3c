"""The stock model at once, in unseen rooms and on real recordings, beside plain and weighted SRP-PHAT."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import scoreboard
from earward import Localizer
from earward.audio.audio_file import read_pair
from earward.framing import RATE_HZ
from earward.hardware.housing import Housing
from earward.model import DEFAULT_SPACING_M, Model
from earward_train.evaluation import WEIGHTED_SRP, Comparison, Evaluator, calibration_error
from earward_train.simulation import Noise, Speech, random_scenes
from first_release import FIRST_RELEASE, first_release
from talker_scenes import add_split_argument

_FIRST_SEEDS = {"test": 440_000, "train": 410_000}
_BOARD = "board"
_RESPEAKER_SPACING_M = 0.0575
_PARALLEL_PAIRS = (((0, 1), (3, 2)), ((0, 3), (1, 2)))


def beside_srp(model: Model, audio: Sequence[tuple[np.ndarray, float]]) -> Comparison:
    """The row "stock" is told nothing of a housing, and the row "board" knows that the pair is open."""
    models: dict[str, Model | Callable[[], Localizer]] = {
        "stock": model,
        _BOARD: Model(model.path, model.spacing_m, housing=Housing.OPEN),
        FIRST_RELEASE: first_release(model.spacing_m),
    }
    return Evaluator.of_audio(audio, model.spacing_m).compare(
        models, ["SRP-PHAT", WEIGHTED_SRP], try_label_grid=False
    )


def error_ratios(board: scoreboard.Scoreboard, case: str, comparison: Comparison) -> dict[str, float]:
    """Report every method, and return the stock model's error over each one's."""
    scores = {name: result.scores for name, result in comparison.results.items()}
    figures = (f"{name} {each.mae_deg:.2f} ({each.within_10_deg:.0%})" for name, each in scores.items())
    board.report(
        f"{case}, MAE (within 10 degrees) on {comparison.estimated_share:.0%} of windows", ", ".join(figures)
    )
    ours, _, before = (100 * share for share in comparison.model_shares.values())
    board.check("  windows estimated, %", ours, ">=", before - 3)
    return {name: scores["stock"].mae_deg / each.mae_deg for name, each in scores.items()}


def larger_pairs(board: scoreboard.Scoreboard, path: Path | None, data: Path, split: str, rooms: int) -> None:
    """The rooms of `unseen_rooms`, with pairs that act 1 to 1.08 times the spacing that every method is told."""
    speech = Speech.load(data / "speech" / split)
    noises = [Noise("white", 20), Noise("diffuse", 20)]
    scenes = [
        random_scenes(
            _FIRST_SEEDS[split] + room,
            speech,
            noises,
            seconds=3,
            talkers=3,
            spacing_m=growth * DEFAULT_SPACING_M,
        )
        for room, growth in enumerate(np.linspace(1, 1.08, rooms))
    ]
    for index, noise in enumerate(noises):
        comparison = beside_srp(Model(path), [scene for room in scenes for scene in room[index]])
        ratios = error_ratios(
            board, f"{rooms} pairs that act larger, {noise.kind} noise at 20 dB", comparison
        )
        board.check("  MAE over weighted SRP-PHAT's", ratios[WEIGHTED_SRP], "<=", 0.75)


def unseen_rooms(board: scoreboard.Scoreboard, path: Path | None, data: Path, split: str, rooms: int) -> None:
    noise = data / "noise" / split
    cases: dict[str, tuple[Noise, float | None]] = {
        "white noise at 20 dB": (Noise("white", 20), 0.45),
        "diffuse noise at 20 dB": (Noise("diffuse", 20), 0.45),
        "diffuse noise at 5 dB": (Noise("diffuse", 5), 0.45),
        "music at 5 dB": (Noise(next(noise.glob("music*")), 5), 0.4),
        "fan at 5 dB": (Noise(data / "recordings/respeaker4/hall_air_conditioning.wav", 5), 0.4),
        "white noise at 5 dB": (Noise("white", 5), None),
    }
    cases |= {f"{each.stem} at 5 dB": (Noise(each, 5), None) for each in sorted(noise.glob("[!m]*"))}
    speech = Speech.load(data / "speech" / split)
    first = _FIRST_SEEDS[split]
    noises = [each for each, _ in cases.values()]
    scenes = [random_scenes(first + room, speech, noises, seconds=3, talkers=3) for room in range(rooms)]
    for index, (case, (_, target)) in enumerate(cases.items()):
        comparison = beside_srp(Model(path), [scene for room in scenes for scene in room[index]])
        ratios = error_ratios(board, f"{rooms} rooms, {case}", comparison)
        result = comparison.results["stock"]
        assert result.confidence is not None
        if case == "white noise at 20 dB":
            board.check("  MAE, named as a board", comparison.results[_BOARD].scores.mae_deg, "<=", 4.0)
        if case.endswith("20 dB"):
            board.check("  MAE over weighted SRP-PHAT's", ratios[WEIGHTED_SRP], "<=", 0.8)
        if target:
            board.check("  MAE over SRP-PHAT's", ratios["SRP-PHAT"], "<=", target)
            board.check(
                "  calibration error",
                calibration_error(result.confidence, result.error_deg <= 10),
                "<=",
                0.05,
            )
    for spacing_m in (0.03, 0.12, 0.2):
        others = [
            random_scenes(first + room, speech, noises[:1], seconds=3, talkers=3, spacing_m=spacing_m)[0]
            for room in range(rooms // 3)
        ]
        comparison = beside_srp(Model(path, spacing_m), [scene for room in others for scene in room])
        error_ratios(
            board, f"{len(others)} rooms at {spacing_m * 1000:g} mm, white noise at 20 dB", comparison
        )


def real_recordings(board: scoreboard.Scoreboard, path: Path | None, data: Path) -> None:
    """Unsteadiness is the distance from a take's median; disagreement, that between parallel pairs."""
    model = Model(path, _RESPEAKER_SPACING_M)
    unsteadiness = []
    disagreement = []
    for take in sorted((data / "recordings/respeaker4").glob("*speech.wav")):
        for pairs in _PARALLEL_PAIRS:
            both = [beside_srp(model, [(read_pair(take, pair), 0.0)]) for pair in pairs]
            angles = [np.array([result.estimate_deg for result in each.results.values()]) for each in both]
            unsteadiness += [np.abs(each - np.median(each, axis=1, keepdims=True)) for each in angles]
            _, first, second = np.intersect1d(both[0].t, both[1].t, return_indices=True)
            disagreement.append(np.abs(angles[0][:, first] - angles[1][:, second]))
            board.report(
                f"{take.stem}, pairs {pairs}, medians of each method",
                str([np.median(each, axis=1).round().tolist() for each in angles]),
            )
    for name, figures in (("unsteadiness", unsteadiness), ("disagreement", disagreement)):
        _, ours, before, srp, weighted = np.hstack(figures).mean(axis=1)
        board.check(f"real recordings, {name} in degrees, against SRP-PHAT's", ours, "<", srp)
        board.report(f"  {FIRST_RELEASE}, and weighted SRP-PHAT", f"{before:.2f}, {weighted:.2f}")


def confidence_without_speech(board: scoreboard.Scoreboard, path: Path | None) -> None:
    rng = np.random.default_rng(0)
    seconds = np.arange(5 * RATE_HZ)[:, None] / RATE_HZ
    hiss = 1e-4 * rng.standard_normal((len(seconds), 2))
    delayed = seconds + np.array([0, DEFAULT_SPACING_M / 2 / 343])
    sounds = {f"a tone of {hz} Hz": hiss + 0.1 * np.sin(2 * np.pi * hz * delayed) for hz in (440, 1000, 4000)}
    for name, samples in (sounds | {"noise": 300 * hiss, "silence": 0 * hiss}).items():
        estimates = Localizer(path, smooth=False, vad=False, check_channels=False).process(samples)
        board.report(
            f"mean confidence for {name}, with --no-vad",
            float(np.mean([each.confidence for each in estimates])),
        )


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    parser.add_argument("--rooms", type=int, default=48)
    parser.add_argument("--model", type=Path, help="another stock model")
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    unseen_rooms(board, arguments.model, arguments.data, arguments.split, arguments.rooms)
    larger_pairs(board, arguments.model, arguments.data, arguments.split, arguments.rooms)
    confidence_without_speech(board, arguments.model)
    if arguments.split == "test":
        real_recordings(board, arguments.model, arguments.data)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
