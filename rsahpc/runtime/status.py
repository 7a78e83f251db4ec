"""--status: reads a checkpoint, also a live one, and changes nothing."""

import time
from pathlib import Path
from typing import Any

from ..job import Job
from ..model.kinds import title
from .checkpoint.folder import survey_folder
from .checkpoint.lock import find_holder
from .console import format_bytes, format_duration, format_rows
from .preparation import locate


def run_status(job: Job) -> dict[str, Any]:
    engine, folder, _ = locate(job)
    holder = find_holder(folder) if folder.is_dir() else None
    if holder and not (
        holder.lease_left(time.time()) > 0 if holder.alive is None else holder.alive
    ):
        holder = None
    survey = survey_folder(folder, verify_seconds=0.0 if holder else 2.0)
    # A live run replaces files under our eyes, so a missing one means nothing.
    damage = [str(d) for d in survey.damage if not holder or d.path.exists()]
    state = survey.status.get("state", "running" if survey.manifest or damage else "new")
    if holder:
        state = "running"
    elif state == "running" or (state == "finished" and survey.progress < 1):
        state = "interrupted"
    news = holder.record if holder else {}
    files = [segment.file.path for segment in survey.segments]
    return {
        "state": state,
        "progress": news.get("progress", survey.progress),
        "seconds_left": news.get("seconds_left"),
        "holder": str(holder) if holder else None,
        "message": survey.status.get("message") if state == "failed" else None,
        "damage": damage,
        "engine": engine.name,
        "order": job.order,
        "checkpoint": str(folder),
        "disk_bytes": sum(map(_size, files)),
        "cpu_seconds": survey.usage.get("cpu_seconds", 0.0),
        "wall_seconds": survey.usage.get("wall_seconds", 0.0),
        "starts": survey.usage.get("starts", 0),
    }


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def describe_status(job: Job, status: dict[str, Any]) -> str:
    state = f"{status['state']}, {status['progress']:.1%} done"
    if status["seconds_left"] is not None:
        state += f", about {format_duration(status['seconds_left'])} left"
    rows = [
        ("Run", f"{title(job.model)}, order {job.order}, {status['engine']} engine"),
        ("State", state),
        ("Held by", status["holder"]),
        ("Failure", status["message"]),
        ("Checkpoint", status["checkpoint"]),
        *(("Damage", damage) for damage in status["damage"]),
    ]
    if starts := status["starts"]:
        cpu, wall = (format_duration(status[key]) for key in ("cpu_seconds", "wall_seconds"))
        cost = f"{cpu} of CPU in {wall} and {starts} start{'s' * (starts > 1)}"
        rows.append(("So far", f"{cost}; {format_bytes(status['disk_bytes'])} on disk"))
    return format_rows(rows)
