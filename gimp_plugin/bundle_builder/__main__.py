"""Build the archives of the GIMP plug-in that bring their own Python."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from bundle_builder import assembly, locking, packing
from bundle_builder.systems import PROJECT, SYSTEMS, BuildError, System, this_system


def build(system: System, destination: Path) -> None:
    if system is not this_system() and not system.needs_wine:
        raise BuildError(f"The archive for {system} cannot be built here, as its Python has to compile its kernels.")
    if system.needs_wine:
        subprocess.run(["sh", PROJECT / ".ci/wine-setup"], check=True)
    archive = destination / (assembly.archive_name(system) + system.suffix)
    packing.pack(assembly.assemble(system), archive)
    archive.with_name(f"{archive.name}.sha256").write_bytes(f"{packing.sha256(archive)}  {archive.name}\n".encode())
    print(f"{archive}: {archive.stat().st_size / 1e6:.0f} MB")


def main() -> int | str:
    parser = argparse.ArgumentParser(prog="python -m bundle_builder", description=__doc__)
    parser.add_argument("systems", nargs="+", choices=SYSTEMS)
    parser.add_argument("--update-locks", action="store_true", help="move to the newest packages, and build nothing")
    arguments = parser.parse_args()
    if not shutil.which("micromamba"):
        return "The archives' Python comes from conda-forge. Install micromamba, which fetches it."
    try:
        for name in arguments.systems:
            if arguments.update_locks:
                locking.update(SYSTEMS[name])
            else:
                build(SYSTEMS[name], PROJECT / "dist")
    except (BuildError, subprocess.CalledProcessError) as error:
        return str(error)
    return 0


if __name__ == "__main__":
    sys.exit(main())
