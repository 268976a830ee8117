"""Running a command's tasks: one on all threads, or many side by side."""

import logging
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from typing import Any

from texsynth.cli import cluster, companions, identities, inspection, plan, provenance
from texsynth.cli.command_flags import COMMANDS
from texsynth.cli.job import Job
from texsynth.cli.method_flags import chosen_method
from texsynth.cli.terminal import Watch, in_one_line, say
from texsynth.core.atomic import replacing
from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.result import Result
from texsynth.core.run import Run
from texsynth.files import formats
from texsynth.files.picture import Picture

log = logging.getLogger("texsynth")

_MOST_AT_ONCE = 4  # each picture takes its own memory; further cores go to the jobs' own threads
_MOST_NAMED = 10


def run(args: Namespace, watch: Watch) -> int:
    if job := COMMANDS[args.command].job:
        chosen_method(args, job)  # a bad option is one error, not one per file
    tasks, batch = plan.plan(args)
    todo = [task for task in tasks if not (task.skip_existing and all(path.exists() for path in plan.outputs(task)))]
    with cluster.connected(tasks[0].scheduler) as client:
        if batch:
            return _summary(_run_all(todo, client, watch), len(todo), len(tasks) - len(todo))
        if todo:
            perform(todo[0], watch)
        else:
            log.info("%s is already done.", tasks[0].output)
    return 0


def perform(task: Namespace, watch: Watch) -> None:
    """Read, compute and write. The output comes last, so where it exists the task is done."""
    if problem := getattr(task, "problem", None):
        raise TexsynthError(problem)
    watch.report(0, "Reading")
    job = Job.opened(task, lambda progress: watch.report(progress.fraction, progress.stage))
    engine_call = import_module(f"texsynth.cli.engine_calls.{task.command.replace('-', '_')}")
    with ExitStack() as drafts:
        if is_lazy(job.image.pixels):
            drafts.enter_context(cluster.watching(watch, task.threads))
        if task.dry_run:
            inspection.dry_run(job)
            return
        picture, result = inspection.run_with_preview(job, drafts) if task.preview else engine_call.run(job)
        if result and picture.id_channels:
            picture = identities.copied(job, picture, result)
        outputs = _made(job, picture, result)
        watch.report(stage="Writing")
        for made in outputs:
            drafts.enter_context(formats.writing(made.picture, made.output))
        if result and task.copy_map:
            if result.copy_map is None:
                raise TexsynthError(f"The {job.method.name} method copies nothing, so it has no copy map.")
            result.copy_map.save(drafts.enter_context(replacing(task.copy_map)))
        for made in outputs:
            if result and task.provenance:
                provenance.write(task, made, result, drafts)
            elif job.name:
                provenance.say_if_dropped(made)
        watch.report()
    for made in outputs[1:]:
        log.info("%s is filled into %s.", made.input, made.output)


def _made(job: Job, picture: Picture, result: Result | None) -> list[provenance.Made]:
    task, pictures = job.task, [job.for_file(picture)]
    if result and job.companions:
        pictures = companions.unstacked(result.image, [job.image, *job.companions])
    paths = [(task.images[0], task.output), *plan.companion_paths(task)]
    return [
        provenance.Made(replace(one, history=one.history or job.history), output, given, job.image.shape)
        for one, (given, output) in zip(pictures, paths, strict=True)
    ]


class _Share(Watch):
    """One task's part of a batch's progress."""

    def __init__(self, whole: Watch, count: int, name: str) -> None:
        super().__init__()
        self.whole, self.count, self.name = whole, count, name

    def report(self, fraction: float | None = None, stage: str | None = None) -> None:
        gain = max((fraction or 0) - self.fraction, 0)
        self.fraction += gain
        self.whole.report(min(self.whole.fraction + gain / self.count, 1), self.name)


def _run_all(tasks: list[Namespace], client: Any, watch: Watch) -> list[Namespace]:
    """The tasks that failed."""
    if not tasks:
        return []
    threads = Run(threads=tasks[0].threads).threads
    at_once = cluster.capacity(client) if client else min(threads, len(tasks), _MOST_AT_ONCE)

    def attempt(task: Namespace) -> bool:
        image, share = task.images[0], _Share(watch, len(tasks), task.images[0].name)
        task.threads = max(threads // at_once, 1)
        try:
            share.report(0)
            if client and not cluster.is_spread_by_chunks(task):
                cluster.submit(client, perform, task, share)
            else:
                perform(task, share)
        except Exception as error:
            message = in_one_line(error)
            say(f"error: {message}" if str(image) in message else f"error: {image}: {message}")
            return False
        finally:
            share.report(1)
        return True

    with ThreadPoolExecutor(at_once, "texsynth batch") as pool:
        return [task for task, done in zip(tasks, pool.map(attempt, tasks), strict=True) if not done]


def _summary(failed: list[Namespace], tried: int, skipped: int) -> int:
    counts = f"{tried - len(failed)} done, {skipped} skipped, {len(failed)} failed"
    if not failed:
        log.info("%s.", counts)
        return 0
    names = [task.images[0].name for task in failed[:_MOST_NAMED]]
    if len(failed) > _MOST_NAMED:
        names.append("...")
    say(f"{counts}: {', '.join(names)}")
    return 1
