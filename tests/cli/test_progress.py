"""The count of jobs, and the time left, on an invented clock."""

import io

import pytest

from qbipw.cli.terminal import ProgressLines, duration
from qbipw.pipeline.plan import Job
from qbipw.pipeline.workflow.progress import Tracker


def statuses(times):
    """What is seen each second of jobs with these starts and ends. All have the same label."""
    tracker = Tracker({key: Job("A job", {}, {}, passes=100) for key in times})
    for now in range(int(max(end for _, end in times.values())) + 2):
        started, done = ({k for k in tracker.left if times[k][i] <= now} for i in (0, 1))
        yield tracker.status(now, started, done)


# Ten chunks of a minute, two at a time, between jobs that are too short to be seen running.
TIMES = {
    **{f"read/{i}": (0.1, 0.2) for i in range(3)},
    **{f"bootstrap/{i}": (1 + 60 * (i // 2), 61 + 60 * (i // 2)) for i in range(10)},
    "report/0": (301.1, 301.2),
}


def test_the_time_left_is_right_from_the_first_finished_chunk():
    for status in statuses(TIMES):
        if status.seconds < 61:
            assert status.seconds_left is None
        elif status.seconds < 301:
            assert status.seconds_left == pytest.approx(301 - status.seconds)


def test_a_job_that_outlasts_the_estimate_voids_it():
    found = list(statuses({"read/0": (0, 2), "fit/0": (2, 100), "report/0": (100, 101)}))
    assert found[2].seconds_left == 4
    assert found[50].seconds_left is None


def test_plain_lines_count_each_job_once_and_tell_the_time_now_and_then():
    show = ProgressLines(stream := io.StringIO())
    for status in statuses(TIMES):
        show(status)
    lines = stream.getvalue().splitlines()
    assert [line for line in lines if line[0] == "["] == [f"[{i}/14] A job" for i in range(1, 15)]
    assert "0:01:20 so far, about 4 minutes left." in lines
    assert len(lines) < 30


def test_durations():
    shown = map(duration, (1, 54, 55, 100, 5400))
    assert [*shown] == ["10 seconds", "50 seconds", "1 minute", "2 minutes", "1.5 hours"]
