"""What takes and talk are each worth, at places that training never heard; and what each part of the model adds."""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch

import scoreboard
from calibration_scenes import TAKES_DEG, Scene, Scenes
from earward.model import Model
from earward_train.compact.calibration import calibrate, calibrator_of
from earward_train.compact.calibrator import Parts, TrainingSplit
from earward_train.compact.device_law import DeviceLaw
from earward_train.compact.fit import new_vae
from earward_train.compact.table import FREE_FIELD
from earward_train.corpus import Corpus, read_corpus
from earward_train.evaluation import WEIGHTED_SRP, Evaluator, adapted
from earward_train.recipe import estimate_deg
from earward_train.stock.network import StockNetwork
from earward_train.trainer import Trainer
from earward_train.vae import DirectionNetwork
from first_release import FIRST_RELEASE, first_release
from talker_scenes import add_split_argument

ADAPTED = "stock, adapted on the talk"
AT_ONCE = "stock, at once"
SPLITS = [(0, True), (2, False), (3, False), (3, True), (7, False), (7, True)]
ABLATIONS = {
    "without the size estimate": Parts(size_estimate=False),
    "without the decoder": Parts(decoder=False),
    "without the unlabelled term": Parts(unlabelled_term=False),
    "without z": Parts(latent=False),
}


def named(takes: int, talk: bool) -> str:
    return f"{takes} takes" + " and talk" * talk


def score(scene: Scene, scratch: Path, *, ablate: bool, check: bool) -> dict[str, float]:
    """Each method's MAE. The trained models run in torch, and all but the last rows on the same windows."""
    network = StockNetwork.shipped()
    dataset = scene.training(7, talk=True)
    whole, test = (read_corpus(each, network, scratch) for each in (dataset, scene.test()))
    spacing_m = dataset.spacing_m
    assert spacing_m is not None

    def error(model: DirectionNetwork) -> float:
        return float(
            np.abs(estimate_deg(model, test, test.labelled) - test.azimuth_deg[test.labelled]).mean()
        )

    def part(takes: int, talk: bool) -> Corpus:
        is_take = np.isin(whole.recording, whole.recording[whole.labelled])
        files = whole.recording[np.isin(whole.azimuth_deg, TAKES_DEG[takes])]
        return whole.only(np.flatnonzero(np.isin(whole.recording, files) | (~is_take & talk)))

    def trained(corpus: Corpus, parts: Parts) -> DirectionNetwork:
        trainer = Trainer(Path(tempfile.mkdtemp(dir=scratch)), 0, torch.device("cpu"))
        if check and parts == Parts():
            return calibrate(corpus, trainer, spacing_m).network
        calibrator = calibrator_of(corpus, trainer, spacing_m, parts)
        believed = calibrator.corpus
        return calibrator.fit(
            TrainingSplit("all", believed.labelled, believed.unlabelled, believed.labelled[:0], 1)
        )

    stock = Model(None, spacing_m)
    learned = adapted(stock, scene.training(0, talk=True))
    errors = {
        name: error(new_vae(DeviceLaw.of(model.device), np.empty(0), FREE_FIELD, spacing_m))
        for name, model in ((AT_ONCE, stock), (ADAPTED, learned))
    }
    errors |= {named(*each): error(trained(part(*each), Parts())) for each in SPLITS}
    for name, parts in ABLATIONS.items() if ablate else ():
        errors[f"{named(3, True)}, {name}"] = error(trained(part(3, True), parts))
    comparison = Evaluator.of_dataset(scene.test()).compare(
        {f"{ADAPTED}, int8": learned, FIRST_RELEASE: first_release(spacing_m)},
        [WEIGHTED_SRP],
        try_label_grid=False,
    )
    errors |= {name: result.scores.mae_deg for name, result in comparison.results.items()}
    return errors | {"windows estimated, %": 100 * comparison.estimated_share}


def check_case(board: scoreboard.Scoreboard, case: str, scenes: list[dict[str, float]]) -> None:
    found = defaultdict(list)
    for errors in scenes:
        for name, error in errors.items():
            found[name].append(error)
    means = {name: float(np.mean(each)) for name, each in found.items()}
    for name, each in found.items():
        board.report(f"{case}, {name}", f"{means[name]:.2f} {np.round(each, 1)}")
    if case == "spheres":
        board.check("  talk alone over 0.1.0", means[named(0, True)] / means[FIRST_RELEASE], "<=", 0.45)
        board.check(f"  {named(3, True)}, MAE", means[named(3, True)], "<=", 3.5)
    if case in ("spheres", "dummy heads"):
        board.check(
            "  talk alone over the daemon's adaptation", means[named(0, True)] / means[ADAPTED], "<=", 1
        )
        board.check(
            "  3 takes and talk over 7 takes", means[named(3, True)] / means[named(7, False)], "<=", 1.1
        )
    harms = np.divide(found[named(0, True)], found[AT_ONCE])
    board.check(
        "  talk alone over the stock model at once", means[named(0, True)] / means[AT_ONCE], "<=", 1.1
    )
    board.report("    in the worst room", float(harms.max()))
    for takes, talk in SPLITS:
        rival = ADAPTED if talk else AT_ONCE
        board.check(
            f"  {named(takes, talk)} over {rival}", means[named(takes, talk)] / means[rival], "<=", 1.05
        )


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    parser.add_argument(
        "--rooms", type=int, default=8, help="for spheres and bare pairs; cases have half as many"
    )
    parser.add_argument("--cases", default="", help="only those with this in their name")
    parser.add_argument("--scenes", type=Path, help="a folder to keep the audio in, for another run")
    parser.add_argument("--no-ablation", action="store_true")
    parser.add_argument(
        "--no-check", action="store_true", help="keep 7 takes' model without cross-validation"
    )
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        scenes = Scenes(arguments.data, arguments.split, arguments.rooms, arguments.scenes or Path(scratch))
        for case in (case for case in scenes.cases() if arguments.cases in case):
            ablate = not arguments.no_ablation
            check = not arguments.no_check
            check_case(
                board,
                case,
                [score(each, Path(scratch), ablate=ablate, check=check) for each in scenes.of(case)],
            )
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
