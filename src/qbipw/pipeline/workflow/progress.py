"""Follows a run's jobs as they start and end, and estimates the time that is left."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from statistics import fmean

from qbipw.pipeline.plan import Job, stage_of

# The stages whose jobs are chunks of replicates. They run side by side, and make a run long.
_CHUNKED = ("bootstrap", "simulate")


@dataclass(frozen=True)
class Status:
    """How far a run has come. Jobs are given by their labels."""

    done: int
    total: int
    begun: list[str]  # since the last status, so that each job is here exactly once
    running: list[str]
    seconds: float  # since the run began
    seconds_left: float | None  # None while there is nothing to judge it by


class Tracker:
    """Times the jobs of a run, from what is seen of them at each moment."""

    def __init__(self, jobs: Mapping[str, Job]) -> None:
        self._jobs = jobs
        self.left = list(jobs)
        self._starts: dict[str, float] = {}
        self._durations: dict[str, float] = {}
        self._side_by_side = 1  # the most chunks that have run at once

    def status(self, seconds: float, started: Collection[str], done: Collection[str]) -> Status:
        """Takes those of the jobs `left` that have started, and those that are done."""
        begun = [k for k in self.left if k not in self._starts and (k in started or k in done)]
        self._starts |= dict.fromkeys(begun, seconds)
        self._durations |= {key: seconds - self._starts[key] for key in done}
        self.left = [key for key in self.left if key not in done]
        running = [key for key in self.left if key in self._starts]
        self._side_by_side = max(self._side_by_side, sum(map(_is_chunk, running)))
        return Status(
            len(self._durations),
            len(self._jobs),
            [self._jobs[key].label for key in begun],
            [self._jobs[key].label for key in running],
            seconds,
            self._seconds_left(seconds),
        )

    def _seconds_left(self, now: float) -> float | None:
        """A job is expected to take as long for each pass over the data as those of its stage did.

        If its stage has finished none, it counts as an average job, but a chunk cannot be judged.
        """
        paces = defaultdict(list)
        for key, duration in self._durations.items():
            paces[stage_of(key)].append(duration / max(self._jobs[key].passes, 1))
        pace = {stage: fmean(own) for stage, own in paces.items()}
        if not pace or any(_is_chunk(key) and stage_of(key) not in pace for key in self.left):
            return None
        usual = fmean([d for key, d in self._durations.items() if not _is_chunk(key)] or [0])
        chunks, others = [0.0], 0.0
        for key in self.left:
            stage, spent = stage_of(key), now - self._starts.get(key, now)
            expected = pace[stage] * self._jobs[key].passes if stage in pace else usual
            if _is_chunk(key):
                chunks.append(max(expected - spent, 0))
            else:
                others += max(expected - spent, 0)
        left = max(sum(chunks) / self._side_by_side, *chunks) + others
        # A job that outlasts all that was expected of the rest shows that the estimate is void.
        is_void = any(
            stage_of(key) not in pace and now - self._starts.get(key, now) > left + usual
            for key in self.left
        )
        return None if is_void or not left else left


def _is_chunk(key: str) -> bool:
    return stage_of(key) in _CHUNKED
