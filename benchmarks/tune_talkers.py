"""Searches the settings of `TrackerSettings` on validation data, for the one set that serves every case best."""

import sys
from dataclasses import asdict, replace

import numpy as np

import scoreboard
from array_scenes import SQUARE
from conversation_scenes import PAIR, Conversations, Scene
from earward.audio.steps import steps_of
from earward.framing import STEP_S
from earward.hardware.mounting import Mounting
from earward.inference.stages import NetworkStage, VoiceStage
from earward.messages import Event
from earward.model import Model
from earward.pipeline import Pipeline
from earward.step import Step, Window
from earward.tracking.multi_tracker import TrackerSettings
from earward.tracking.several_talkers import SeveralTalkers
from earward.tracking.stages import MAX_TALKERS
from earward_train.evaluation.talkers import TalkerScores, listed_deg, score_talkers
from talkers import F1_TARGETS, crowded_share, right_ids, walker_kept

# Those that the promised pauses decide are not searched.
_SEARCHED = (
    "sharpness",
    "window_share",
    "vagueness",
    "track_odds",
    "near_deg",
    "memory",
    "birth",
    "birth_share",
    "quick_birth",
    "crowding",
    "apart_deg",
    "echo_deg",
    "together_deg",
    "neighbour_penalty",
    "active",
    "resume_strength",
    "death_share",
    "trust_in_window",
    "reach_deg",
    "widening",
    "scatter",
    "first_speed_deg",
    "acceleration_deg",
    "coasting_s",
)

Prepared = tuple[Scene, Model, list[Window | None]]


def prepare(scene: Scene) -> Prepared:
    """The network runs once."""
    model = Model(array=scene.array)
    steps = [Step(0, samples, len(scene.array)) for samples in steps_of([scene.samples])]
    Pipeline([VoiceStage(model), NetworkStage(model)]).run(steps)
    windows = [step.window for step in steps]
    nothing = np.empty(0)
    slim = [
        each._replace(features=(nothing, nothing), history=nothing) if each and each.verdict else None
        for each in windows
    ]
    return scene, model, slim


def replay(prepared: Prepared, settings: TrackerSettings) -> list[Event]:
    _, model, windows = prepared
    follower = SeveralTalkers(model, Mounting(), MAX_TALKERS, settings)
    events = []
    for step, heard in enumerate(windows, 1):
        events += follower.hear(heard, step * STEP_S) if heard else follower.wait(step * STEP_S)
    return events + follower.finish(len(windows) * STEP_S)


def figures(cases: dict[str, list[Prepared]], settings: TrackerSettings) -> dict[str, float]:
    found = {}
    for case, scenes in cases.items():
        runs = [(each[0], replay(each, settings)) for each in scenes]
        if case in F1_TARGETS:
            scores = (
                score_talkers(listed_deg(events), scene.labels, scene.seconds) for scene, events in runs
            )
            found[case] = sum(scores, TalkerScores()).f1
        elif "wall" in case:
            found[case] = 1 - float(np.mean([crowded_share(events) for _, events in runs]))
        elif scenes[0][0].speed_deg_s:
            found[case] = float(np.mean([walker_kept(*run) for run in runs]))
        else:
            right, count = np.sum([right_ids(scene, events) for scene, events in runs], axis=0)
            found[case] = right / count
    return found


def search(cases: dict[str, list[Prepared]], best: TrackerSettings, trials: int) -> TrackerSettings:
    """A random walk that keeps what is better. Falling short of a target counts twice."""
    rng = np.random.default_rng(0)
    best_score = -np.inf
    for trial in range(trials):
        factors = {
            str(name): float(np.exp(rng.normal(0, 0.25)))
            for name in rng.choice(_SEARCHED, 3 * bool(trial), False)
        }
        changes = {
            name: round(
                getattr(best, name) ** (1 / by)
                if name in ("memory", "window_share")
                else getattr(best, name) * by,
                3,
            )
            for name, by in factors.items()
        }
        found = figures(cases, settings := replace(best, **changes))
        score = sum(figure + min(figure - F1_TARGETS.get(case, 0.95), 0) for case, figure in found.items())
        if score > best_score:
            best = settings
            best_score = score
            print(
                trial, changes, {case: round(float(figure), 3) for case, figure in found.items()}, flush=True
            )
    return best


def main() -> int:
    parser = scoreboard.parser(__doc__)
    parser.add_argument("--trials", type=int, default=100)
    arguments = parser.parse_args()
    scenes = Conversations(arguments.data, "train", 16)
    made = {case: make() for case, make in scenes.at_once().items()}
    many = replace(scenes, rooms=48)
    made |= {
        "in turn, pair": many.in_turn(PAIR),
        "in turn, square": many.in_turn(SQUARE),
        "beside a wall, square": scenes.beside_a_wall(SQUARE),
        "walking, pair": scenes.walking(PAIR),
        "walking, square": scenes.walking(SQUARE),
    }
    print(
        asdict(
            search(
                {case: list(map(prepare, each)) for case, each in made.items()},
                TrackerSettings(),
                arguments.trials,
            )
        )
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
