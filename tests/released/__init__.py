"""Files as released versions stored them. They must never be made again.

Those named format-1 are from commit 1d0b5f0, and the others from the commit in their name.
"""

import gzip
import tarfile
from pathlib import Path

FOLDER = Path(__file__).parent


def session(name, folder):
    path = folder / f"{name}.sqlite"
    path.write_bytes(gzip.decompress((FOLDER / f"{name}.sqlite.gz").read_bytes()))
    return path


def laboratory(folder):
    """The job water-Ga has its certificate issued, and the job midway was killed in its anneal."""
    with tarfile.open(FOLDER / "b3513f8-laboratory.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "lab"
