"""What a race is made of: jobs, their entrants, and the results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from . import workloads
from .cases import Case

Call = Callable[[], Any]


@dataclass(frozen=True)
class Entrant:
    """One library's way to do a job.

    Attributes
    ----------
    name : str
        Names that start with "protomeans" are ours, and the first of them in a job gives its ratios.
        Entrants with the same name and environment share a process from job to job.
    prepare : callable
        Runs untimed in the entrant's process, imports the library, and returns the call to time. It must
        be picklable: a top-level function or a `functools.partial` of one.
    env : mapping
        Environment variables for the process.
    slack : float, optional
        Overrides the job's slack, for an entrant that cannot be given the same start as the others.
    optional : bool
        Runs only when asked for.
    """

    name: str
    prepare: Callable[[Case], Call]
    env: Mapping[str, str] = field(default_factory=dict)
    slack: float | None = None
    optional: bool = False

    @property
    def ours(self) -> bool:
        return self.name.startswith("protomeans")


@dataclass(frozen=True)
class Job:
    """One task, timed for each entrant on each case.

    Attributes
    ----------
    name, title : str
        For the command line, and for reports.
    entrants : sequence of Entrant
        The first peer is the reference for the objective.
    score : callable
        The objective (lower is better) of what a timed call returned. Runs in the harness's process.
    cases : mapping
        Names of cases, in groups. Each group has its own geometric mean.
    slack : float
        A time counts only if its objective is at most 1 + slack times the reference's.
    load : callable
        Makes a case from its name, in every process. It must be picklable.
    optional : bool
        Runs only when asked for.
    """

    name: str
    title: str
    entrants: Sequence[Entrant]
    score: Callable[[Case, Any], float]
    cases: Mapping[str, Sequence[str]]
    slack: float
    load: Callable[[str], Case] = workloads.load
    optional: bool = False

    @property
    def reference(self) -> Entrant:
        return next(entrant for entrant in self.entrants if not entrant.ours)


@dataclass
class Result:
    """An entrant's best time on a case. Where the time is missing or does not count, `note` says why."""

    entrant: str
    ours: bool
    seconds: float | None = None
    objective: float | None = None
    counts: bool = False
    reused: bool = False
    note: str = ""


@dataclass
class Heat:
    """All the results of one job on one case."""

    job: str
    title: str
    group: str
    case: str
    shape: str
    reference: str
    reference_objective: float | None = None
    results: list[Result] = field(default_factory=list)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Heat":
        return cls(**{**fields, "results": [Result(**result) for result in fields["results"]]})

    def find(self, entrant: str) -> Result | None:
        return next((result for result in self.results if result.entrant == entrant), None)

    def fastest(self, *, ours: bool) -> Result | None:
        """The fastest result that counts, of ours or of the peers'."""
        counting = [result for result in self.results if result.counts and result.ours == ours]
        return min(counting, key=lambda result: result.seconds, default=None)

    @property
    def lead(self) -> Result | None:
        """The result that ratios are taken from: our first entrant's."""
        return next((result for result in self.results if result.ours), None)

    def speed_up(self, other: Result | None) -> float | None:
        """How many times as fast as `other` we are, if both times count."""
        if self.lead and self.lead.counts and other and other.counts:
            return other.seconds / self.lead.seconds
        return None
