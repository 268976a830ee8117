"""From a command's arguments to one task per output, with the checks that keep inputs safe."""

import glob
import os
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from texsynth.cli.command_flags import COMMANDS
from texsynth.core.errors import TexsynthError
from texsynth.files import foreign, identification
from texsynth.files.provenance import settings_path, synthetic_path

_OUTPUT_FLAGS = ("output", "copy_map", "preview", "with_outputs")
_SLIDES = (".ndpi", ".scn", ".bif", ".qptiff")  # TIFFs that are read, but not written under these names
_PREVIEW_EXTENSIONS = (".png", ".jpg", ".jpeg", ".webp", ".tif", ".tiff")
_MASK_ENDINGS = ("", "_mask", "-mask", ".mask", " mask")
_UNPLANNED = {"copy_map": None, "provenance": None, "skip_existing": None, "threads": None, "scheduler": None}


def plan(args: Namespace) -> tuple[list[Namespace], bool]:
    """The tasks, and whether they are a batch."""
    shared = _UNPLANNED | dict.fromkeys(("format", "mask", "mask_placement", "dry_run", "preview")) | vars(args)
    args, output = Namespace(**shared), Path(args.output)
    images = [image for given in args.images for image in _expanded(given)]
    command = COMMANDS[args.command]
    batch = command.batches and (len(images) > 1 or images != args.images)
    if batch and identification.named(output) and not _is_plain_folder(output):
        if not command.makes_mask:
            raise TexsynthError(f"There are several images, so -o must be a folder, not {output}.")
        batch = False
    into_folder = (
        batch or _means_folder(args.output, images[0]) or bool(args.format and not identification.named(output))
    )
    if args.format and not into_folder:
        raise TexsynthError("--format is for outputs in a folder. The extension of -o sets the format of one file.")
    tasks = []
    for group in [[image] for image in images] if batch else [images]:
        extension = args.format or (_mask_extension(group[0]) if command.makes_mask and into_folder else None)
        target = output / _output_name(group[0], extension) if into_folder else output
        copy_map = args.copy_map / f"{target.name}.npz" if args.copy_map and batch else args.copy_map
        preview = args.preview / f"{target.name}.png" if args.preview and batch else args.preview
        if preview and preview.suffix.lower() not in _PREVIEW_EXTENSIONS:
            raise TexsynthError(f"--preview is {preview}, but must end in {' or '.join(_PREVIEW_EXTENSIONS)}.")
        tasks.append(
            Namespace(**shared | {"images": group, "output": target, "copy_map": copy_map, "preview": preview})
        )
    if companions := vars(args).get("with"):
        if batch:
            raise TexsynthError("--with names the scans of one image, but there are several. Run it once for each.")
        tasks[0].with_outputs = [_companion_output(one, target, into_folder, args.format) for one in companions]
    if args.mask and _is_collection(args.mask):
        _pair_masks(tasks, args.mask)
    _protect(tasks, bool(args.overwrite))
    folders = [output] if into_folder else []
    folders += filter(None, [args.copy_map, args.preview] if batch else [])
    for folder in folders:
        if folder is args.preview or not args.dry_run:
            folder.mkdir(parents=True, exist_ok=True)
    for path in outputs(tasks[0]):
        if not path.absolute().parent.is_dir() and not (path.parent in folders and path is not tasks[0].preview):
            raise TexsynthError(f"Cannot write {path}: there is no folder {path.parent}.")
    return tasks, batch


def check_output(path: Path, task: Namespace) -> None:
    """The same checks, for a command that writes only a report."""
    _protect([Namespace(**_UNPLANNED | vars(task) | {"output": path})], overwrite=None)
    if not path.absolute().parent.is_dir():
        raise TexsynthError(f"Cannot write {path}: there is no folder {path.parent}.")


def inputs(task: Namespace) -> Iterator[Path]:
    """Every path among the arguments, but for the outputs."""
    for name, given in vars(task).items():
        if name not in _OUTPUT_FLAGS:
            yield from (path for path in (given if isinstance(given, list) else [given]) if isinstance(path, Path))


def outputs(task: Namespace) -> list[Path]:
    """All but the mask of made-up pixels, whose extension depends on the picture."""
    pictures = _picture_outputs(task)
    records = [settings_path(path) for path in pictures if task.provenance]
    return [*pictures, *filter(None, [task.copy_map, task.preview]), *records]


def companion_paths(task: Namespace) -> list[tuple[Path, Path]]:
    """Each `--with` file, and its output."""
    return list(zip(vars(task).get("with") or (), vars(task).get("with_outputs") or (), strict=False))


def _picture_outputs(task: Namespace) -> list[Path]:
    return [task.output, *(output for _, output in companion_paths(task))]


def _companion_output(companion: Path, output: Path, into_folder: bool, extension: str | None) -> Path:
    """In a folder it keeps its name. Beside a file, it adds that to the file's."""
    if into_folder:
        return output.with_name(_output_name(companion, extension))
    stem, own = identification.split_name(output)
    return output.with_name(f"{stem}-{identification.split_name(companion)[0]}{own}")


def _expanded(path: Path) -> list[Path]:
    if not path.exists() and (matches := _matches(path)):
        return matches
    if not _is_collection(path):
        return [path]
    pictures = _pictures_in(path)
    if not pictures:
        files = [file for file in identification.visible(path) if file.is_file()]
        refusals = (f" Of {file.name}: {cause}" for file in files if (cause := foreign.refusal(file, b"")))
        raise TexsynthError(f"The folder {path} holds no pictures that can be read.{next(refusals, '')}")
    return pictures


def _matches(pattern: Path) -> list[Path]:
    """Windows' shells leave wildcards to us. Brackets are first taken as part of a name, as in "Trip [2024]"."""
    matches = glob.glob(str(pattern).replace("[", "[[]"))
    if not matches:
        folder = next((parent for parent in pattern.parents if os.path.isdir(parent)), Path())
        matches = glob.glob(str(glob.escape(str(folder)) / pattern.relative_to(folder)))
    return [Path(match) for match in sorted(matches, key=_in_order)]


def _in_order(path: str | Path) -> str:
    """The same on every system. Paths themselves sort without regard to case on Windows."""
    return Path(path).as_posix()


def _is_collection(path: Path) -> bool:
    return (
        path.is_dir()
        and identification.named(path) is not identification.ZARR
        and identification.identify(path) is None
    )


def _pictures_in(folder: Path) -> list[Path]:
    listed = [
        path
        for path in identification.visible(folder)
        if identification.named(path) or (path.is_dir() and identification.identify(path))
    ]
    listed += [path for path in identification.visible(folder) if path not in listed and path.suffix.lower() in _SLIDES]
    listed.sort(key=_in_order)
    return [path for path in listed if not identification.split_name(path)[0].endswith(".synthetic")]


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and identification.named(path) is not identification.ZARR and not identification.is_zarr(path)


def _means_folder(output: str, image: Path) -> bool:
    """Whether one image's output goes into `output`. A DICOM series, being a folder, becomes it instead."""
    if identification.named(Path(output)) is identification.ZARR or (
        image.is_dir() and not identification.is_zarr(image)
    ):
        return False
    return output.endswith(("/", os.sep)) or _is_plain_folder(Path(output))


def _output_name(image: Path, extension: str | None) -> str:
    stem, own = identification.split_name(image)
    if extension:
        wanted = identification.named(Path(name := f"{stem}.{extension.lstrip('.')}"))
        if wanted is None or wanted.limits is None or Path(name).name != name:
            raise TexsynthError(f"--format is {extension!r}, but must be an extension such as png, tif or ome.zarr.")
        return name
    if (named := identification.named(image)) and named.stand_in:
        return stem + named.stand_in
    if not own and image.exists() and (found := _identified(image)) and found is not identification.DICOM:
        return stem + (found.stand_in or found.extensions[0])
    return stem + own


def _identified(image: Path) -> identification.Format | None:
    """A file that is refused fails when it is read, alone and by name."""
    try:
        return identification.identify(image)
    except TexsynthError:
        return identification.OTHER


def _mask_extension(image: Path) -> str | None:
    """A lossless format with room for the image's axes; None stands for the image's own."""
    found = identification.named(image) or (_identified(image) if image.exists() else None)
    if found in (identification.TIFF, identification.NIFTI, identification.ZARR, identification.NPY):
        return None
    return "tif" if found is identification.DICOM else "png"


def _pair_masks(tasks: list[Namespace], folder: Path) -> None:
    """A task without exactly one mask gets a `problem`, which fails it alone."""
    by_stem: dict[str, list[Path]] = {}
    for mask in _pictures_in(folder):
        by_stem.setdefault(identification.split_name(mask)[0].casefold(), []).append(mask)
    for outlines in identification.visible(folder):
        if outlines.suffix.lower() in identification.OUTLINE_EXTENSIONS:
            by_stem.setdefault(outlines.stem.casefold(), []).append(outlines)
    for task in tasks:
        image = task.images[0]
        stem, extension = identification.split_name(image)
        stems = [f"{start}{end}".casefold() for start in {stem, stem + extension} for end in _MASK_ENDINGS]
        found = sorted(mask for name in stems for mask in by_stem.get(name, []) if _identity(mask) != _identity(image))
        task.mask = found[0] if found else None
        if not found:
            task.problem = f"{folder} has no mask named {stem} or {stem}_mask."
        elif len(found) > 1:
            task.problem = f"{folder} has several masks for it: {', '.join(mask.name for mask in found)}."


def _protect(tasks: list[Namespace], overwrite: bool | None) -> None:
    """`overwrite` is None for a command that has no such flag."""
    given = {path for task in tasks for path in inputs(task)}
    read = {_identity(path): path for path in given}
    holders = {_identity(parent): path for path in given for parent in path.resolve().parents}
    written: dict[object, Path] = {}
    for task in tasks:
        recorded = _picture_outputs(task) if task.provenance else []
        marks = [synthetic_path(path, flat) for path in recorded for flat in (True, False)]
        for path in outputs(task) + list(set(marks)):
            key = _identity(path)
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise TexsynthError(f"Cannot write {path}: it is a device or a pipe. Name a file.")
            if key in written:
                both = f"{written[key]} and {task.images[0]}" if written[key] != task.images[0] else "Two outputs"
                raise TexsynthError(f"{both} would both be written to {path}.")
            written[key] = task.images[0]
            if key in holders:
                raise TexsynthError(f"Writing {path} would remove the input {holders[key]}. Choose another name.")
            if key in read and path == getattr(task, "preview", None):
                raise TexsynthError(f"The preview {path} is also an input. Choose another name.")
            if key in read and not (overwrite and (len(tasks) == 1 or key == _identity(task.images[0]))):
                advice = "Choose another name, or add --overwrite." if overwrite is False else "Choose another name."
                raise TexsynthError(f"The output {path} is also an input. {advice}")
            if inside := next((read[key] for key in map(_identity, path.resolve().parents) if key in read), None):
                raise TexsynthError(f"The output {path} lies inside the input {inside}. Choose another place.")


def _identity(path: Path) -> object:
    """Equal for two names of one file, through links and on disks that ignore case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))
