"""Tasks on several processes; tests/cli runs them on a cluster."""

import os

import pytest

from sigalg._workers import Failure, Workers


def test_a_task_that_raises_or_kills_its_process_fails_alone():
    tasks = {"a": lambda: 1, "fatal": lambda: os._exit(1), "wrong": lambda: 1 / 0, "b": lambda: 2}
    outcomes = dict(Workers(2).run(tasks.items()))
    assert outcomes.pop("fatal").reason.startswith("its process died")
    assert outcomes == {"a": 1, "b": 2, "wrong": Failure("ZeroDivisionError: division by zero")}


def test_a_count_of_no_processes_is_refused():
    with pytest.raises(ValueError, match=r"n_jobs must be .* got 0"):
        Workers(0)
