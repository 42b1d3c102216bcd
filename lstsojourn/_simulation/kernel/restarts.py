"""What an interruption does to the work that a job has had."""

from .draws import draw
from .state import REPEATS, RESUMES, State


def start_over(state: State, job: int) -> None:
    """A job that was interrupted before it had any service has nothing to lose, and keeps its size."""
    jobs = state.jobs
    habit = jobs.on_preemption[job]
    if habit == RESUMES:
        return
    done = jobs.size[job] - jobs.left[job]
    if done > state.rules.work_slack:
        jobs.lost[job] += done
        if habit != REPEATS:
            jobs.size[job] = draw(state.draws, habit)
            if state.rules.rank_by_new_size:
                jobs.rank[job] = state.rules.rank_by_new_size * jobs.size[job]
    jobs.left[job] = jobs.size[job]
