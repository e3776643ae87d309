"""Running a study: the trials that its folder still lacks, and then its tables and figures."""

import contextlib
from collections.abc import Callable, Container, Iterator
from pathlib import Path

from controller.errors import RunError
from testbed.config.network import derived_seed
from testbed.studies.draws import draw_seed
from testbed.studies.figures import write_figures
from testbed.studies.journal import Journal, open_journal
from testbed.studies.methods import prepare
from testbed.studies.plan import Study
from testbed.studies.summaries import Results
from testbed.studies.tables import write_tables
from testbed.studies.trial import StudyTrial
from testbed.studies.workers import Workers

Progress = Callable[[Study, int, int], None]
"""Takes a study, how many of its trials are done, and how many of those had a failure."""

_RESUME = "The finished draws are kept, and the same command goes on from them."


def run_study(
    study: Study, folder: Path, workers: Workers, progress: Progress, *, figures: bool = True
) -> Results:
    try:
        with open_journal(folder, study) as journal:
            _complete(study, journal, workers, progress)
            results = Results(study, journal.results)
            write_tables(results, folder)
            if figures:
                write_figures(results, folder)
    except KeyboardInterrupt:
        raise RunError(f"interrupted. {_RESUME}") from None
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}. {_RESUME}") from error
    except RunError as error:
        raise RunError(f"{str(error).rstrip('.')}. {_RESUME}") from error
    return results


def _complete(study: Study, journal: Journal, workers: Workers, progress: Progress) -> None:
    earlier = [result for result in journal.results.values() if result.draw <= study.draws]
    done, failed = len(earlier), sum(result.any_failed for result in earlier)
    progress(study, done, failed)
    if done == study.trials:
        return
    for method in study.methods:  # or each local worker would compile the solver for itself
        prepare(method.name)
    trials = _trials(study, set(journal.results))
    with contextlib.closing(workers(trials, study.timeout_s)) as results:
        for result in results:
            journal.add(result)
            done, failed = done + 1, failed + result.any_failed
            progress(study, done, failed)


def _trials(study: Study, done: Container[tuple[int, int]]) -> Iterator[StudyTrial]:
    for draw in range(1, study.draws + 1):
        seed = derived_seed(draw_seed(study.seed, draw), "starts")
        for index, point in enumerate(study.points):
            if (index, draw) not in done and draw in study.draws_at(point):
                yield StudyTrial(
                    point=index,
                    draw=draw,
                    channels=point.channels(study.seed, draw),
                    limits=point.limits_of(draw),
                    destinations=point.draws.destinations,
                    methods=study.methods,
                    seed=seed,
                    ageing=point.ageing,
                )
