"""The accounts of Slurm, and the Standard Workload Format.

A Slurm job arrives at `Eligible`, or else at `Submit`, waits until `Start`, and is served for `Elapsed`. Steps are left
out, and so are jobs that have not both started and ended.

In the Standard Workload Format, fields 2, 3 and 4 are the arrival, the wait and the service. Parts of jobs, and jobs
with no run time, are left out.
"""

from .preset import Preset, Skip

_ONE_SERVER_EACH = "Each job is taken to hold one server, however many processors it had."
_SWF_FIELDS = (
    "job submit wait run_time processors cpu_time memory requested_processors requested_time requested_memory "
    "status user group executable queue partition preceding_job think_time"
)
_SWF = Preset(
    "in the Standard Workload Format",
    {"time": "submit", "service": "run_time", "wait": "wait"},
    "s",
    line=r"^\s*+" + r"\s++".join(rf"(?P<{name}>-?[\d.]++)" for name in _SWF_FIELDS.split()) + r"\s*$",
    other_lines=r"\s*;",
    counts_seconds=True,
    skips=[
        Skip("status", "[234]", "parts of jobs that have a line of their own"),
        Skip("run_time", r"-1(?:\.0*)?", "jobs whose run time is not known", unserved=True),
    ],
    remark=_ONE_SERVER_EACH,
)
_SACCT = Preset(
    "the output of Slurm's sacct",
    {"time": "Submit", "started": "Start", "finished": "End", "service": "Elapsed(?:Raw)?"},
    "s",
    needs=["JobID(?:Raw)?", "Submit|Start|End", "Elapsed(?:Raw)?|End"],
    skips=[
        Skip("JobID(?:Raw)?", r".*\..*", "steps of jobs"),
        Skip("JobID(?:Raw)?", r".*\+", "rows whose JobID is cut short, which sacct --parsable2 avoids"),
        Skip("Start", "None|Unknown", "jobs that never started", unserved=True),
        Skip("State", "PENDING.*|PD", "jobs that never started"),
        Skip("State", "RUNNING.*|SUSPENDED.*|R|S", "jobs that have not ended"),
        Skip("End", "Unknown", "jobs that have not ended"),
    ],
    remark=_ONE_SERVER_EACH,
)
_SACCT_BY_NAME = _SACCT._replace(
    needs=["JobName", *_SACCT.needs[1:]],
    skips=[Skip("JobName", "batch|extern", "steps of jobs"), *_SACCT.skips],
    remark=f"{_ONE_SERVER_EACH} With no JobID, srun's steps look like jobs; sacct -X leaves them out.",
)


def _from_eligible(sacct: Preset) -> Preset:
    """A job that is held, or that depends on another, joins the queue only when it becomes eligible.

    That column tells sacct so surely that the names may be in any case.
    """
    return sacct._replace(
        roles={role: f"(?i){name}" for role, name in {**sacct.roles, "time": "Eligible"}.items()},
        needs=[f"(?i){name}" for name in (*sacct.needs, "Eligible")],
        skips=[skip._replace(column=f"(?i){skip.column}") for skip in sacct.skips],
    )


def _from_submit(sacct: Preset) -> Preset:
    return sacct._replace(
        remark=f"{sacct.remark} With no Eligible, the time for which a job was held counts as a wait."
    )


TEXTS = [_SWF]
TABLES = [
    _from_eligible(_SACCT),
    _from_eligible(_SACCT_BY_NAME),
    _from_eligible(_SACCT._replace(needs=["Submit", "Start", "Elapsed(?:Raw)?|End"])),
    _from_submit(_SACCT),
    _from_submit(_SACCT_BY_NAME),
]
