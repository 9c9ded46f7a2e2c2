"""The estimates that a series has published, so that a later run can list its revisions."""

import shutil
from pathlib import Path

from qbipw.files.output.atomic import replacing

HISTORY = "history"


def _editions(out: Path) -> list[Path]:
    return sorted((out / HISTORY).glob(f"{'[0-9]' * 5}-{'[0-9a-f]' * 16}.parquet"))


def earlier_edition(out: Path, edition: str) -> Path | None:
    """The last one before this, which stays the same once this is published."""
    files = _editions(out)
    files = files[:-1] if files and files[-1].stem.endswith(edition) else files
    return files[-1] if files else None


def record_edition(out: Path, edition: str, estimates: Path) -> None:
    files = _editions(out)
    if not (files and files[-1].stem.endswith(edition)):
        number = int(files[-1].name[:5]) + 1 if files else 1
        with replacing(out / HISTORY / f"{number:05d}-{edition}.parquet") as partial:
            shutil.copyfile(estimates, partial)
