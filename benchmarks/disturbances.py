"""What a month brings: a loudspeaker whose volume or delay changes, a television that plays on, and dropouts."""

import sys
from collections.abc import Callable

import numpy as np

import scoreboard
from array_scenes import SQUARE
from conversation_scenes import PAIR, Conversations, Scene
from device_scenes import Session, Sessions
from earward import Estimate, Localizer, Utterance
from earward.framing import RATE_HZ, STEP_S
from earward.model import Model
from earward_train.evaluation import Evaluator
from loudspeakers import sector_of
from mistake_scenes import Run, Runs
from talker_scenes import add_split_argument

_CHANGE_S = 20
_TELEVISION_S = 180
_SECTOR_DEG = 15  # either side of the television
_ECHO_CHANGES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "9 dB louder": lambda echo: echo * 10 ** (9 / 20),
    "9 dB quieter": lambda echo: echo * 10 ** (-9 / 20),
    "3 ms later": lambda echo: np.roll(echo, 48, axis=0),
    "3 ms earlier": lambda echo: np.roll(echo, -48, axis=0),
}


def seconds_of_lines(estimates: list[Estimate], after_s: float) -> float:
    return STEP_S * sum(each.t > after_s for each in estimates)


def echo_changes(board: scoreboard.Scoreboard, name: str, scenes: list[Scene]) -> None:
    """Nobody talks, so each line is the device's own voice."""
    for change, changed in {"unchanged": lambda echo: echo, **_ECHO_CHANGES}.items():
        false_s = []
        for scene in scenes:
            samples = scene.samples.copy()
            samples[_CHANGE_S * RATE_HZ :, :-1] = changed(samples[:, :-1])[_CHANGE_S * RATE_HZ :]
            estimates = Localizer(array=scene.array, reference=len(scene.array)).process(samples)
            false_s.append(seconds_of_lines(estimates, _CHANGE_S))
        case = f"{name}, playback {change}: s taken for a talker (mean {np.mean(false_s):.2f}), at worst"
        board.check(case, max(false_s), "<", 2)


def dropouts(board: scoreboard.Scoreboard, name: str, scenes: list[Scene]) -> None:
    """The television plays alone, and the sound card delivers zeros for a while."""
    for silence_s in (0, 0.5, 2, 2.7, 3.5, 8):
        false_s = []
        phantoms = 0
        for scene in scenes:
            samples = scene.samples[: 60 * RATE_HZ].copy()
            samples[30 * RATE_HZ : round((30 + silence_s) * RATE_HZ)] = 0
            localizer = Localizer(array=scene.array, ignore=[sector_of(scene)])
            events = localizer.events(samples) + localizer.flush()
            false_s.append(seconds_of_lines([each for each in events if isinstance(each, Estimate)], 30))
            phantoms += sum(isinstance(each, Utterance) and each.end > 30 for each in events)
        case = f"{name}, {silence_s:g} s of zeros: s of phantom lines in the next 30"
        board.report(f"{case} (mean {np.mean(false_s):.2f}), at worst", max(false_s))
        if silence_s:
            board.check(f"  phantom utterances in {len(scenes)} rooms", phantoms, "<=", 0)
        else:
            board.report(f"  phantom utterances in {len(scenes)} rooms", phantoms)


def wrong_references(board: scoreboard.Scoreboard, runs: list[Run], scenes: list[Scene]) -> None:
    """A third microphone as the reference; and true playback that comes with no delay, which is most like one."""

    def is_named(localizer: Localizer, samples: np.ndarray) -> bool:
        verdicts = []
        for block in np.array_split(samples, len(samples) // RATE_HZ):
            localizer.process(block)
            verdicts.append(localizer.is_reference_a_microphone)
        return any(verdicts)

    named = sum(
        is_named(Localizer(spacing_mm=1000 * run.array.distances_m[0, 1], reference=2), run.samples[:, :3])
        for run in runs
    )
    board.report("a microphone as the reference, named", f"{named} of {len(runs)}")
    alarms = 0
    for scene in scenes:
        first = Localizer(array=scene.array, reference=len(scene.array))
        first.process(scene.samples[: 6 * RATE_HZ])
        assert first.playback is not None
        samples = scene.samples.copy()
        samples[:, -1] = np.roll(samples[:, -1], round((first.playback.delay_s or 0) * RATE_HZ) - 6)
        alarms += is_named(Localizer(array=scene.array, reference=len(scene.array)), samples)
    board.check(f"playback that is taken for a microphone, of {len(scenes)}", alarms, "<=", 0)


def _error_deg(localizer: Localizer, session: Session) -> float:
    model = Model(None, session.spacing_m)
    learned = model.for_device(localizer.device or model.device)
    evaluator = Evaluator.of_audio([(session.test, session.labels)], session.spacing_m)
    return evaluator.compare({"learned": learned}, []).results["learned"].scores.mae_deg


def television(
    board: scoreboard.Scoreboard, name: str, sessions: list[tuple[Session, np.ndarray, float]]
) -> None:
    errors_deg: dict[str, list[tuple[float, float]]] = {"heard": [], "ignored": [], "after a restart": []}
    for session, programme, screen_deg in sessions:
        model = Model(None, session.spacing_m)
        sector = (max(screen_deg - _SECTOR_DEG, -90), min(screen_deg + _SECTOR_DEG, 90))
        for case, errors in errors_deg.items():
            localizer = Localizer(model, ignore=[sector] if case == "ignored" else [])
            localizer.process(session.talk)
            if case == "after a restart":
                localizer = Localizer(model.for_device(localizer.device or model.device))
            before_deg = _error_deg(localizer, session)
            localizer.process(programme)
            errors.append((before_deg, _error_deg(localizer, session)))
    for case, errors in errors_deg.items():
        before, after = np.transpose(errors)
        board.report(
            f"{name}, {_TELEVISION_S} s of television, {case}: MAE before and after",
            f"{before.mean():.2f}, {after.mean():.2f}; at worst {np.max(after - before):+.2f}",
        )


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    parser.add_argument("--rooms", type=int, default=8)
    parser.add_argument("--only", choices=["playback", "dropouts", "television"])
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    for name, array, rooms in (("pair", PAIR, arguments.rooms), ("square", SQUARE, arguments.rooms // 2)):
        conversations = Conversations(arguments.data, arguments.split, rooms)
        if arguments.only in (None, "playback"):
            echo_changes(board, name, list(conversations.playback_alone(array, 2 * _CHANGE_S)))
        if arguments.only in (None, "dropouts"):
            dropouts(board, name, list(conversations.television(array)))
    if arguments.only in (None, "playback"):
        runs = list(Runs(arguments.data, arguments.split, 2 * arguments.rooms).simulated(SQUARE))
        conversations = Conversations(arguments.data, arguments.split, arguments.rooms)
        wrong_references(board, runs, list(conversations.playback_alone(PAIR, _CHANGE_S)))
    if arguments.only in (None, "television"):
        sessions = Sessions(arguments.data, arguments.split, arguments.rooms)
        for name, is_housed in (("spheres", True), ("bare pairs", False)):
            television(board, name, list(sessions.then_television(is_housed, _TELEVISION_S)))
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
