"""Writes a sample for tests/data/format-N: `python make_format_sample.py ENGINE FOLDER`.

It is a checkpoint of two starts that stops in the last stage, with every kind of file. A released
sample is never made again: it stands for the checkpoints that users have.
"""

import signal
import sys
import time
from pathlib import Path

from rsahpc.cli.console import Console
from rsahpc.job import load_jobs
from rsahpc.runtime import memory
from rsahpc.runtime.master import Master, Request
from rsahpc.runtime.parallel.messages import Task
from rsahpc.runtime.parallel.stopping import Stopper
from rsahpc.runtime.parallel.transport import Ranks
from rsahpc.runtime.parallel.worker import TaskRunner
from rsahpc.runtime.preparation import locate, prepare

run_task = TaskRunner.run


def run_until(job, stage):
    def run_and_stop(runner, task):
        # The first row may be the empty set, which leaves nothing in a cache.
        is_last = isinstance(task, Task) and task.stage >= stage and task.span.stop > 1
        run_task(runner, task._replace(seconds=0.001) if is_last else task)
        if is_last:
            signal.raise_signal(signal.SIGUSR1)
            time.sleep(0.3)

    TaskRunner.run = run_and_stop
    stopper = Stopper()
    stopper.catch_signals()
    request = Request(job, "sample", locate(job), print)
    ranks = Ranks(None)
    Master(request, ranks, Console("plain", sys.stdout), stopper).run()
    ranks.free_own_worker()


if __name__ == "__main__":
    engine, folder = sys.argv[1], Path(sys.argv[2])
    memory.unit_bytes = lambda limit: 1024
    job = load_jobs(folder / "job.yaml", {"engine": engine, "checkpoints": str(folder / engine)})[0]
    stages = len(prepare(job, locate(job).engine, None).pipeline.stages)
    run_until(job, stages // 2)
    run_until(job, stages - 1)
