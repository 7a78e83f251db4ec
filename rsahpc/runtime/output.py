"""When an output file may be written. No work is ever discarded unasked."""

import itertools
from pathlib import Path

from ..errors import InputError, RunError
from ..files import temporary_beside
from ..model.data import Model
from ..model.kinds import title
from ..series import Series
from ..series_file import DamagedSeriesError


def check_output(path: Path, model: Model, order: int, force: bool) -> None:
    """Raises InputError, before the work starts, if it could not be written at the end."""
    try:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"the output {path} is {kind}")
        probe = temporary_beside(path.resolve())
        probe.touch()
        probe.unlink()
    except FileNotFoundError:
        raise InputError(f"cannot write the output {path}: its folder does not exist") from None
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot write the output {path}: {cause}") from None
    if not force and (objection := _objection(path, _existing(path), model, order)):
        raise InputError(f"{objection}. Name another --output, or replace it with --force")


def write_output(series: Series, path: Path, force: bool) -> str | None:
    """Returns a warning, if there is one. The file may have changed since it was checked."""
    assert series.model
    existing = _existing(path)
    if isinstance(existing, Series) and existing.model == series.model:
        pairs = enumerate(zip(existing.derivatives, series.derivatives, strict=False))
        if differing := [(n, old, new) for n, (old, new) in pairs if old != new]:
            n, old, new = differing[0]
            raise RunError(
                f"THE SERIES DISAGREE at order {n}: {path} has {old}, and this run has {new}. "
                f"That file is kept, and this run's is {_save_beside(series, path)}"
            )
    if not force and (objection := _objection(path, existing, series.model, series.order)):
        raise RunError(f"{objection}. It is kept, and this run's is {_save_beside(series, path)}")
    warning = None
    if isinstance(existing, DamagedSeriesError) and not force:
        kept = path.resolve().rename(_free_name(path.resolve(), "damaged"))
        warning = f"{path} was damaged, and is kept as {kept.name}"
    _save(series, path)
    return warning


def _existing(path: Path) -> Series | InputError | None:
    if not path.exists() or path.stat().st_size == 0:
        return None
    try:
        return Series.load(path)
    except InputError as error:
        return error


def _objection(
    path: Path, existing: Series | InputError | None, model: Model, order: int
) -> str | None:
    if not isinstance(existing, Series):
        return None if isinstance(existing, DamagedSeriesError | None) else str(existing)
    if existing.model != model:
        return f"{path} holds another model" + (
            f" ({title(existing.model)})" if existing.model else ""
        )
    if existing.order > order:
        return f"{path} holds more terms (order {existing.order}) than this run (order {order})"
    return None


def _free_name(path: Path, label: str) -> Path:
    names = (f"{path.stem}.{label}-{n}{path.suffix}" for n in itertools.count(1))
    return next(other for other in map(path.with_name, names) if not other.exists())


def _save_beside(series: Series, path: Path) -> Path:
    other = _free_name(path, "new")
    _save(series, other)
    return other


def _save(series: Series, path: Path) -> None:
    try:
        series.save(path)
    except OSError as error:
        raise RunError(
            f"cannot write the output {path}: {error.strerror}. The series is in the checkpoint: "
            "run again, if need be with another --output"
        ) from None
