"""Named places, through the commands, in simulated homes and in a measured room. See docs/places-method.md."""

import csv
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve

from earward.framing import RATE_HZ
from earward.hardware.array import wrapped
from earward.hardware.array_boards import find_array
from earward.messages import Message, Utterance
from earward_train.homes.home import random_shelf
from earward_train.homes.household import ELSEWHERE, PLACES, Household, Recording, answer_to
from earward_train.homes.talk import QUIET_SNR_DB, SENTENCE_S, Voices, in_turns, speech_level
from home_scenes import TEACHING_S, voices_of, weights_for_priors
from place_commands import Device, Outcome, name_of, score, taught
from scoreboard import Scoreboard, parser

UNLABELLED = 180
SQUARE = "respeaker-4mic"
PARTS = ("pair", "square", "measured", "ignore", "moved")
_MOVED = "seems to have been moved"
# The horizontal pairs of R3VIVAL: their channels, spacing in mm, and the azimuth of their axis.
_MEASURED_PAIRS = (((3, 2), 68, 90), ((1, 0), 96, 0))
_TAUGHT_SETTING = "abs050"

Rows = dict[str, list[list[Outcome]]]  # by case, for each home


def _rounds(
    household: Household, count: int, others: int, deviation_m: float, **conditions: float
) -> list[Recording]:
    """Each place talks once in a round, so a round has next to nothing to learn from."""
    return [household.record(household.order(1, others), deviation_m, **conditions) for _ in range(count)]  # type: ignore[arg-type]


def _home(household: Household, work: Path, rows: Rows, alarms: list[bool]) -> None:
    device = taught(household, Device(work, "long"), TEACHING_S, 0.1)
    rows["7.5 s, 10 cm"].append(device.test(_rounds(household, 3, 4, 0.1)))
    rows["7.5 s, 10 dB SNR"].append(device.test(_rounds(household, 2, 2, 0.1, snr_db=10)))
    rows["7.5 s, microphone hiss 25 dB down"].append(device.test(_rounds(household, 1, 2, 0.1, hiss_db=-25)))
    clips = [household.record([truth], 0.1, television_db=-10) for truth in household.order(2, 3)]
    rows["7.5 s, television 10 dB down"].append(device.test(clips))
    rows["7.5 s, television, turns 1.3 s apart"].append(
        device.test(_rounds(household, 1, 2, 0.1, television_db=-10))
    )

    device = taught(household, Device(work, "short"), SENTENCE_S, 0.2)
    rounds = _rounds(household, 4, 2, 0.2)
    rows["one utterance, 20 cm"].append(device.test(rounds))
    device.listen(household.record(household.everyday(UNLABELLED), 0.2).samples)
    alarms.append(any(_MOVED in each for each in device.warnings))
    rows[f"one utterance and {UNLABELLED} unlabelled, 20 cm"].append(device.test(rounds))


def _square(household: Household, work: Path, rows: Rows) -> None:
    device = taught(household, Device(work, "square", ("--array", SQUARE)), TEACHING_S, 0.1)
    rows["square, 7.5 s, 20 cm"].append(device.test(_rounds(household, 2, 3, 0.2)))
    outcomes = []
    for first, second in ((0, 4), (2, 5), (1, 3)):
        both = [household.record([place], 0.1, seconds=4) for place in (first, second)]
        messages = device.copy().listen((both[0].samples + both[1].samples) / 2, "--talkers", 2)
        for recording in both:
            true_deg = household.home.azimuth_deg(household.seats[recording.truths[0]])
            outcomes += score(recording, _from(messages, true_deg), device.taught_angles_deg())
    rows["square, 7.5 s, 10 cm, two at once"].append(outcomes)


def _from(messages: Sequence[Message], azimuth_deg: float) -> list[Utterance]:
    utterances = [each for each in messages if isinstance(each, Utterance)]
    return [each for each in utterances if abs(wrapped(each.azimuth_deg - azimuth_deg)) < 20]


def _measured(data: Path, voices: Voices, work: Path) -> Iterator[list[Outcome]]:
    """The places are all the positions that a pair hears at one angle, and others to make up six."""
    folder = data / "rir/r3vival"
    with (folder / "labels.csv").open() as file:
        azimuths_deg = {row["file"]: float(row["azimuth_deg"]) for row in csv.DictReader(file)}
    prefix = f"{_TAUGHT_SETTING}_"
    positions = {
        name.removeprefix(prefix): each for name, each in azimuths_deg.items() if name.startswith(prefix)
    }
    settings = [
        name.removesuffix(f"_{min(positions)}") for name in azimuths_deg if name.endswith(min(positions))
    ]
    rng = np.random.default_rng(0)

    def record(setting: str, spots: dict[str, int], channels: Sequence[int], seconds: float) -> Recording:
        responses = [soundfile.read(folder / f"{setting}_{spot}")[0][:, channels] for spot in spots]
        sounds = [fftconvolve(voices.sentence(rng, seconds)[:, None], each, axes=0) for each in responses]
        samples, turns = in_turns(sounds, [seconds] * len(sounds))
        samples += rng.normal(
            0, speech_level(samples, turns) * 10 ** (-(QUIET_SNR_DB + 15) / 20), samples.shape
        )
        return Recording(samples * (0.5 / np.abs(samples).max()), turns, list(spots.values()))

    for channels, spacing_mm, axis_deg in _MEASURED_PAIRS:
        by_angle = defaultdict(list)
        for position, azimuth_deg in positions.items():
            by_angle[round(np.cos(np.radians(azimuth_deg - axis_deg)), 2)].append(position)
        for alike in (each for each in by_angle.values() if len(each) >= 4):
            others = [each for each in rng.permutation(list(positions)).tolist() if each not in alike]
            places = {position: place for place, position in enumerate([*alike, *others][:PLACES])}
            device = Device(work, "measured", ("--spacing-mm", spacing_mm))
            for position, place in places.items():
                device.teach(
                    name_of(place), record(_TAUGHT_SETTING, {position: place}, channels, TEACHING_S).samples
                )
            yield device.test(
                record(setting, places | {others[-1 - index]: ELSEWHERE}, channels, SENTENCE_S)
                for index, setting in enumerate(settings)
                if setting != _TAUGHT_SETTING
            )


def _ignoring(household: Household, work: Path, shares: dict[str, list[float]]) -> None:
    """The television stands in the direction of the fifth place, where the room has space for that."""
    television = household.home.free_seat(household.rng, household.seats, like=household.seats[4])
    if television is None:
        return
    household.television = television
    device = taught(household, Device(work, "ignore"), TEACHING_S, 0.1)
    device.teach("tv", 0.03 * household.programme(round(TEACHING_S * RATE_HZ)))
    tv_deg = device.taught_angles_deg()["tv"]
    sector = f"{max(tv_deg - 15, -90):.0f}:{min(tv_deg + 15, 90):.0f}"
    quiet = household.record([4] * 3, 0.1)
    talk = household.record([4, 0, 4, 2, 4, 5], 0.1)
    lead_s = 30
    samples = np.pad(talk.samples, ((lead_s * RATE_HZ, 0), (0, 0)), "constant")
    samples[: lead_s * RATE_HZ] = np.resize(talk.samples[:RATE_HZ], (lead_s * RATE_HZ, 2))
    samples += speech_level(talk.samples, talk.turns) * 10 ** (-3 / 20) * household.programme(len(samples))
    turns = [each._replace(start_s=each.start_s + lead_s, end_s=each.end_s + lead_s) for each in talk.turns]
    loud = Recording(samples / max(1, np.abs(samples).max()), turns, talk.truths)
    for how, ignored in (("place", "tv"), ("sector", sector)):
        messages = device.copy().listen(loud.samples, "--ignore", ignored)
        alone = [each for each in messages if isinstance(each, Utterance) and each.end < lead_s]
        shares[f"{how}: false utterances a minute"].append(len(alone) * 60 / lead_s)
        for truth, outcome in zip(loud.truths, score(loud, messages, {}), strict=True):
            who = "in its direction" if truth == 4 else "anywhere else"
            shares[f"{how}: found, {who}"].append(outcome.is_found)
            shares[f"{how}: named rightly, {who}"].append(outcome.is_right)
        outcomes = device.test([quiet], "--ignore", ignored)
        shares[f"{how}: found in its direction while it is off"] += [each.is_found for each in outcomes]


def _moving(household: Household, work: Path, shares: dict[str, list[float]]) -> None:
    device = taught(household, Device(work, "moved"), TEACHING_S, 0.1)
    home = household.home
    homes = {
        "carried elsewhere": home.moved(
            random_shelf(household.rng, home.room.size_m), household.rng.uniform(0, 6)
        ),
        "turned by 90 degrees": home.moved(home.room.centre_m, np.pi / 2),
        "nudged by 3 cm and 5 degrees": home.moved(
            home.room.centre_m + np.array([0.02, 0.02, 0]), np.radians(5)
        ),
    }
    for how, moved in homes.items():
        copy = device.copy()
        recording = household.record(household.order(4), 0.1, home=moved)
        utterances = [each for each in copy.listen(recording.samples) if isinstance(each, Utterance)]
        shares[f"{how}: said to be moved within 24 utterances"].append(
            any(_MOVED in each for each in copy.warnings)
        )
        for turn, truth in zip(recording.turns, recording.truths, strict=True):
            place = utterance.place if (utterance := answer_to(turn, utterances)) else None
            shares[f"{how}: right name"].append(place == name_of(truth))
            shares[f"{how}: wrong name"].append(place not in (None, name_of(truth)))


def _percent(outcomes: Sequence[Outcome], field: str) -> float:
    return 100 * float(np.mean([getattr(each, field) for each in outcomes]))


def _show(board: Scoreboard, case: str, homes: list[list[Outcome]], targets: dict[str, float]) -> None:
    for what, is_elsewhere in (("named rightly", False), ("other spots null", True)):
        by_home = [[each for each in home if each.is_elsewhere == is_elsewhere] for home in homes]
        outcomes = [each for home in by_home for each in home]
        if not outcomes:
            continue
        title = f"{case}: {what}, %"
        if title in targets:
            board.check(title, _percent(outcomes, "is_right"), ">=", targets[title])
        board.report(
            title,
            f"{_percent(outcomes, 'is_right'):.1f} of {len(outcomes)}; "
            f"worst home {min(_percent(home, 'is_right') for home in by_home):.0f}; "
            f"by angle {_percent(outcomes, 'is_right_by_angle'):.1f}; "
            f"missed {100 - _percent(outcomes, 'is_found'):.1f}; "
            f"by the last place line {_percent(outcomes, 'is_last_right'):.1f}",
        )


def _show_first_lines(board: Scoreboard, rows: Rows) -> None:
    named = [each for home in rows["7.5 s, 10 cm"] for each in home if not each.is_elsewhere]
    delays_s = [each.first_delay_s for each in named if each.first]
    board.check("first place line: mean delay, s", float(np.mean(delays_s)), "<=", 1.2)
    board.report(
        "first place line: 95th percentile and worst, s",
        f"{np.quantile(delays_s, 0.95):.2f}, {max(delays_s):.2f}",
    )
    in_time = [each.is_first_right and each.first_delay_s <= 1.2 for each in named]
    board.check("first place line: right and within 1.2 s, %", 100 * float(np.mean(in_time)), ">=", 85)
    cases, lines = zip(
        *((case, each) for case in rows for home in rows[case] for each in home if each.first), strict=True
    )
    weights = weights_for_priors(cases, np.array([each.is_elsewhere for each in lines]))
    confidences = np.array([each.first.confidence for each in lines if each.first])
    is_right = np.array([each.is_first_right for each in lines])
    bins = np.digitize(confidences, (0.6, 0.7, 0.8, 0.9, 0.97))
    error = 0.0
    for chosen in (bins == each for each in np.unique(bins)):
        said, was = (np.average(each[chosen], weights=weights[chosen]) for each in (confidences, is_right))
        board.report(f"confidence {said:.2f}: right", f"{was:.2f} of {chosen.sum()}")
        error += weights[chosen].sum() * abs(said - was)
    board.report("expected calibration error", error)


TARGETS = {
    "7.5 s, 10 cm: named rightly, %": 95,
    "7.5 s, 10 cm: other spots null, %": 85,
    f"one utterance and {UNLABELLED} unlabelled, 20 cm: named rightly, %": 90,
    "R3VIVAL, other settings: named rightly, %": 95,
    "7.5 s, television 10 dB down: named rightly, %": 85,
    "7.5 s, 10 dB SNR: named rightly, %": 85.0,
}


def main() -> int:
    arguments = parser(__doc__)
    arguments.add_argument("--split", choices=("train", "test"), default="test")
    arguments.add_argument("--homes", type=int, default=20, help="half as many for the parts after the first")
    arguments.add_argument("--part", choices=PARTS, action="append")
    options = arguments.parse_args()
    parts = options.part or PARTS
    voices = voices_of(options.data, options.split)
    board = Scoreboard()
    rows: Rows = defaultdict(list)
    shares: dict[str, list[float]] = defaultdict(list)
    alarms: list[bool] = []
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        for number in range(options.homes if "pair" in parts else 0):
            _home(Household(voices, options.split, number), work, rows, alarms)
        if rows:
            _show_first_lines(board, rows)
            board.report("said to be moved though it was not", f"{sum(alarms)} of {len(alarms)} homes")
        for number in range(options.homes // 2):
            if "square" in parts:
                _square(Household(voices, options.split, number, find_array(SQUARE)), work, rows)
            if "ignore" in parts:
                _ignoring(Household(voices, options.split, number), work, shares)
            if "moved" in parts:
                _moving(Household(voices, options.split, number), work, shares)
        if (
            "measured" in parts and options.split == "test"
        ):  # There is one such room, so nothing is tuned on it.
            rows["R3VIVAL, other settings"] = list(_measured(options.data, voices, work))
    for case, homes in rows.items():
        _show(board, case, homes, TARGETS)
    for case, values in sorted(shares.items()):
        board.report(case, f"{np.mean(values):.2f} of {len(values)}")
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
