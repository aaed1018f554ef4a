"""The command that checks a cohort for any study."""

from brainshape.cli.command import COHORT, Call, Command
from brainshape.pipeline.cohort.check import check_cohort
from brainshape.pipeline.cohort.file_check import CheckSettings


def _check(call: Call) -> None:
    problems = check_cohort(call.options.cohort, call.settings, call.job, call.notes)
    call.job.problems(problems)
    print(f"Problems found: {len(problems) or 'none'}.")


COMMANDS = [
    Command(
        "check",
        "List every problem of every subject, without running a study.",
        _check,
        {"cohort": f"{COHORT}."},
        CheckSettings,
        output="",
    )
]
