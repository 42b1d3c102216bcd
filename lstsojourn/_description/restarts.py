"""What becomes of the work that a job has had when it is preempted."""

RESUME = "resume"
#: The job starts again, with the same size.
REPEAT = "repeat"
#: The job starts again, with a new size.
RESAMPLE = "resample"
ON_PREEMPTION = (RESUME, REPEAT, RESAMPLE)
