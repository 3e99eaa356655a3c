"""The last stage: it names the place of each turn, and learns from it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from earward.framing import STEP_S
from earward.hardware.mounting import Mounting
from earward.messages import Event, Place, Places, Utterance
from earward.pipeline import Slot, Stage
from earward.places.classifier import Answer
from earward.places.frames import FrameStage
from earward.places.keeper import PlaceKeeper
from earward.places.take import PLENTY_S
from earward.places.teacher import Teacher
from earward.places.turns import LOOK_BACK_S, Heard, Turns
from earward.step import Gap, Step

if TYPE_CHECKING:
    from earward.places.ignoring import IgnoredPlaces

# These are choices, not measurements. The times are of audio.
_POLL_S = 1.0
_SAVE_EVERY_S = 60.0  # at most, to spare the SD card
_LEARNED_FROM_S = 1.0  # A shorter utterance has too few frequencies.


class PlaceStage(Stage):
    slot = Slot.TRACK

    def __init__(
        self,
        keeper: PlaceKeeper,
        frames: FrameStage,
        mounting: Mounting,
        ignored: "IgnoredPlaces | None",
        follows_several: bool,
    ) -> None:
        self.teacher = Teacher(keeper, mounting)
        self._keeper = keeper
        self._mounting = mounting
        self._ignored = ignored
        self._follows_several = follows_several
        self._turns = Turns(frames, mounting)
        self._told: dict[int, int | None] = {}  # by talker, the place that was sent in their turn
        self._listed = Places((), (), 0)
        self._polled_t = -math.inf
        self._saved_t = 0.0

    @property
    def is_moved(self) -> bool:
        return self._keeper.memory.movement.is_moved

    def azimuth_of(self, name: str) -> float | None:
        """As it is published. None while no place has that name."""
        memory = self._keeper.memory
        azimuth_deg = memory.classifier.azimuth_deg(memory.find(name) or 0)
        return None if azimuth_deg is None else self._mounting.published(azimuth_deg)

    def process(self, step: Step) -> None:
        news = [*self._poll(step.t), *self.teacher.follow(step.t - STEP_S)]
        heard = self._turns.hear(step, self._look_back_s())
        if step.events or heard or news:
            step.events = news + self._with_places(step.events, heard, step.t)
        if not step.talkers:
            self._told.clear()
        if step.ignored_place is not None:
            self._keeper.note_heard(step.ignored_place)
        if step.t - self._saved_t >= _SAVE_EVERY_S:
            self._saved_t = step.t
            self._keeper.save()

    def flush(self, gap: Gap) -> None:
        news = [*self._poll(gap.t), *self.teacher.follow(gap.t, gap.is_mute)]
        heard = [] if gap.is_mute else self._turns.ended(gap.events, gap.t)
        gap.events = news + self._with_places(gap.events, heard, gap.t)
        self._turns.clear()
        self._told.clear()
        if gap.is_the_end:
            gap.events += self.teacher.end()
            self._keeper.save()

    def _look_back_s(self) -> float:
        if self.teacher.is_waiting:
            return PLENTY_S
        return LOOK_BACK_S if self._keeper.memory.places else 0.0

    def _poll(self, t: float) -> list[Event]:
        if t - self._polled_t < _POLL_S:
            return []
        self._polled_t = t
        self._keeper.refresh()
        return [*self._note_changes(), *self.teacher.poll_requests()]

    def _note_changes(self) -> list[Event]:
        if self._ignored:
            self._ignored.update(self._keeper.memory)
        before = self._listed
        self._listed = self._keeper.memory.message()
        return [] if self._listed == before else [self._listed]

    def _with_places(self, events: list[Event], heard: list[Heard], t: float) -> list[Event]:
        """Each utterance gets its place, and before it any `Place` that is still owed. Early ones come last."""
        whole = {each.utterance: each for each in heard if each.utterance}
        amended: list[Event] = []
        for event in events:
            if not isinstance(event, Utterance):
                amended.append(event)
            elif event in whole:
                amended += self._end_turn(event, whole[event], t)
            else:
                amended.append(replace(event, knows_places=bool(self._keeper.memory.places)))
        for each in heard:
            if each.utterance is None:
                amended += self._teach(each, t) + self._place_if_new(each, self._answer(each), t)
        return amended

    def _end_turn(self, utterance: Utterance, heard: Heard, t: float) -> list[Event]:
        is_a_take = self.teacher.is_waiting
        events = self._teach(heard, t)
        answer = self._answer(heard)
        # If the next turn has cut this one off, the last `Place` may already be of that, and must not be taken back.
        is_outdated = heard.talker in self._told and self._turns.is_in_a_turn(heard.talker)
        if not is_outdated:
            events += self._place_if_new(heard, answer, t)
        self._told.pop(heard.talker, None)
        if answer is None:
            return events
        if answer.place is not None:
            self._keeper.note_heard(answer.place)
        if heard.is_clean and heard.fingerprint.seconds >= _LEARNED_FROM_S and not is_a_take:
            self._keeper.learn(heard.fingerprint, utterance.azimuth_deg)
        knows_places = bool(self._keeper.memory.places)
        return [*events, replace(utterance, place=self._name(answer.place), knows_places=knows_places)]

    def _teach(self, heard: Heard, t: float) -> list[Event]:
        told = self.teacher.hear(heard, t)
        return [*told, *self._note_changes()] if told else []

    def _answer(self, heard: Heard) -> Answer | None:
        """None if the sound is an ignored place's."""
        fingerprint = self._ignored.taken_out_of(heard.fingerprint) if self._ignored else heard.fingerprint
        if fingerprint is None:
            return None
        if not heard.has_interferer:
            fingerprint = heard.fingerprint
        classifier = self._keeper.memory.classifier
        # The others' sound is in the fingerprint too, so their places would match it.
        without = classifier.places_nearer_to(heard.others_deg, than_deg=fingerprint.azimuth_deg)
        answer = classifier.answer(fingerprint, without | (self._ignored.ids if self._ignored else set()))
        if self.is_moved and answer.place is not None:
            return Answer(None, 1 / 2)  # The echoes say one thing, and the last utterances another.
        return answer

    def _place_if_new(self, heard: Heard, answer: Answer | None, t: float) -> list[Event]:
        is_told = answer and heard.talker in self._told and self._told[heard.talker] == answer.place
        if answer is None or is_told or not self._keeper.memory.places:
            return []
        self._told[heard.talker] = answer.place
        talker = heard.talker if self._follows_several else None
        return [Place(t, self._name(answer.place), answer.probability, talker=talker)]

    def _name(self, place: int | None) -> str | None:
        return None if place is None else self._keeper.memory.places[place].name
