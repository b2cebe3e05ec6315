"""The runs of a comparison, and which of them an earlier call has already made."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from threading import Event

from qdot.comparing.sameness import same
from qdot.errors import InputError, located
from qdot.files import run_folder
from qdot.files.state import read_state
from qdot.genomes.custom import CustomDomain
from qdot.running import carry_on, carry_out
from qdot.search.tasks import Executor
from qdot.study import Prepared


@dataclass(frozen=True)
class Job:
    name: str
    number: int
    study: Prepared
    folder: Path
    force: bool
    begun: bool = False
    finished: bool = False

    def run(self, executor: Executor, stop: Event | None = None) -> None:
        domain = self.study.domain
        with located(self.name):
            if self.begun:
                code = domain.code if isinstance(domain, CustomDomain) else None
                carry_on(self.folder, executor, domain=code, picture=False, stop=stop)
            else:
                carry_out(
                    self.study, executor, self.folder, force=self.force, picture=False, stop=stop
                )


def list_jobs(
    studies: Mapping[str, Prepared], replicates: int, out: Path, force: bool
) -> list[Job]:
    """Replicate by replicate, so that a machine's changing load slows all contenders alike."""
    jobs = []
    for number in range(replicates):
        for name, study in studies.items():
            settings = study.settings.replace(seed=_seed(study.settings.seed, name, number))
            folder = out.absolute() / name / str(number)
            job = Job(name, number, replace(study, settings=settings), folder, force)
            if not force and (folder / run_folder.SUMMARY).exists():
                job = _taken_up(job)
            else:
                run_folder.check_writable(folder, force)
            jobs.append(job)
    return jobs


def _seed(seed: int, name: str, number: int) -> int:
    """Each run has its own, which does not change when others join the comparison."""
    return int.from_bytes(sha256(f"{seed} {name} {number}".encode()).digest()[:6])


def _taken_up(job: Job) -> Job:
    """The job, as far as its folder has come. A run of anything else must not stand in for it."""
    summary, wanted = run_folder.read_summary(job.folder), job.study.resolved()
    with run_folder.understanding(job.folder / run_folder.SUMMARY):
        stored = summary["study"]["search"]
    changed = [key for key, value in wanted["search"].items() if not same(stored.get(key), value)]
    data = read_state(job.folder / run_folder.DOMAIN)
    if changed:
        cause = f"with {changed[0]} = {stored.get(changed[0])}, not {wanted['search'][changed[0]]}"
    elif not same(data.get("grid"), job.study.domain.grid.state()):
        cause = "on another grid"
    elif not same(data.get("state"), job.study.domain.state()):
        cause = "of other data or code"
    else:
        return replace(job, begun=True, finished=bool(summary["stopped_by"]))
    raise InputError(
        f"{job.folder} holds a run {cause}. Choose another folder, or add --force (force=True in "
        "Python) to run everything again."
    )
