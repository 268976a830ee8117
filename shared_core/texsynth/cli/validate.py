"""`texsynth validate` says how far a fill can be trusted."""

import json
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import texsynth
from texsynth.cli import plan
from texsynth.cli.engine_calls.inpaint import fill_arguments, mask_of
from texsynth.cli.job import Job
from texsynth.cli.terminal import Watch, show
from texsynth.cli.trial_sheet import trial_sheet
from texsynth.core.atomic import replacing
from texsynth.core.errors import TexsynthError
from texsynth.files import formats, identification
from texsynth.files.picture import Picture
from texsynth.validation import report


def run(args: Namespace, watch: Watch) -> int:
    if args.lesions:
        raise TexsynthError(
            "--lesions cannot be checked: trials fall on any tissue, but it copies only one, so their figures would "
            "not be its own. The manual's page on brain lesions gives those."
        )
    # It reads what `inpaint` would, and writes none of that command's outputs.
    unused = dict.fromkeys(("output", "copy_map", "preview", "scheduler"))
    task = Namespace(**vars(args) | unused | {"command": "inpaint"})
    _check_outputs(task, args.output, vars(task).pop("picture"))
    watch.report(0, "Reading")
    job = Job.read(task, lambda progress: watch.report(progress.fraction, progress.stage))
    validation = texsynth.validate(**fill_arguments(job, mask_of(job)), trials=args.trials)
    findings = validation._findings
    with ExitStack() as drafts:
        if args.picture:
            drafts.enter_context(formats.writing(Picture.flat(trial_sheet(findings)), args.picture))
        if args.output:
            record = report.as_data(findings) | {"settings": validation.result.settings}
            drafts.enter_context(replacing(args.output)).write_text(json.dumps(record, indent=2) + "\n", "ascii")
    show(str(validation))
    return 0


def _check_outputs(task: Namespace, figures: Path | None, picture: Path | None) -> None:
    if figures and figures.suffix.lower() != ".json":
        raise TexsynthError(
            f"-o is for the figures, so {figures} must end in .json. `texsynth inpaint` writes the fill."
        )
    if picture and not ((format := identification.named(picture)) and format.limits):
        raise TexsynthError(f"--picture is {picture}, but must be a picture's name, such as trials.png.")
    for path in filter(None, (figures, picture)):
        plan.check_output(path, task)
