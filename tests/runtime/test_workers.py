import os
import time

import pytest

from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.workers import run_all


def until_a_worker_helps(context, task):
    """The parent's first task lasts until a worker has taken one."""
    parent, flag, fails = context
    if os.getpid() != parent:
        flag.touch()
        if fails:
            os._exit(1)
    while not flag.exists():
        time.sleep(0.01)
    return task * task, os.getpid()


@pytest.mark.parametrize("worker_dies", [False, True])
def test_every_task_is_done_once(tmp_path, worker_dies):
    context = os.getpid(), tmp_path / "flag", worker_dies
    done = sorted(run_all(until_a_worker_helps, context, range(6), 2, Monitor(), len))
    assert [(position, square) for position, (square, _) in done] == [(n, n * n) for n in range(6)]
    assert len({process for _, (_, process) in done}) == (1 if worker_dies else 2)


def fails_on_the_workers_task(context, task):
    """The task that a worker takes fails, also when the parent repeats it."""
    parent, flag = context
    if os.getpid() != parent:
        flag.with_suffix(".new").write_text(str(task))
        flag.with_suffix(".new").replace(flag)
    while not flag.exists():
        time.sleep(0.01)
    return 1 / (task - int(flag.read_text()))


def test_a_tasks_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(run_all(divmod, 1, [1, 0], 2, Monitor(), abs))


def test_an_error_in_a_worker_reaches_the_caller(tmp_path):
    with pytest.raises(ZeroDivisionError):
        list(
            run_all(fails_on_the_workers_task, (os.getpid(), tmp_path / "flag"), range(2), 2, Monitor(), len)
        )
