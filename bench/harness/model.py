"""What a comparison is made of: jobs, their libraries, and the results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .cases import Case
from .data import workloads

Call = Callable[[], Any]

OTHER_BUILD = "protomeans-other"  # The name under which --against runs a second build.


@dataclass(frozen=True)
class Library:
    """One library's way to do a job.

    Attributes
    ----------
    name : str
        Names that start with "protomeans" are ours, and the first of them in a job gives its ratios.
        Libraries with the same name and environment share a process from job to job.
    prepare : callable
        Runs untimed in the library's process, imports the library, and returns the call to time. It must
        be picklable: a top-level function or a `functools.partial` of one.
    env : mapping
        Environment variables for the process.
    slack : float, optional
        Overrides the job's slack, for a library that cannot be given the same start as the others.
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
    """One task, timed for each library on each case.

    Attributes
    ----------
    name, title : str
        For the command line, and for reports.
    libraries : sequence of Library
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
    optional_cases : mapping
        More groups of cases, which run only when asked for.
    takes_drawn_shapes : bool
        Whether --seed adds the group "drawn" to the optional cases.
    """

    name: str
    title: str
    libraries: Sequence[Library]
    score: Callable[[Case, Any], float]
    cases: Mapping[str, Sequence[str]]
    slack: float
    load: Callable[[str], Case] = workloads.load
    optional: bool = False
    optional_cases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    takes_drawn_shapes: bool = False

    @property
    def reference(self) -> Library:
        return next(library for library in self.libraries if not library.ours)


@dataclass
class Result:
    """A library's best time on a case. Where the time is missing or does not count, `note` says why."""

    library: str
    ours: bool
    seconds: float | None = None
    objective: float | None = None
    counts: bool = False
    reused: bool = False
    note: str = ""


@dataclass
class Comparison:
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
    def from_json(cls, fields: dict[str, Any]) -> "Comparison":
        return cls(**{**fields, "results": [Result(**result) for result in fields["results"]]})

    def find(self, library: str) -> Result | None:
        return next((result for result in self.results if result.library == library), None)

    def fastest(self, *, ours: bool) -> Result | None:
        """The fastest result that counts, of ours or of the peers'."""
        side = [result for result in self.results if result.ours == ours and result.library != OTHER_BUILD]
        counting = [result for result in side if result.counts]
        return min(counting, key=lambda result: result.seconds, default=None)

    @property
    def subject(self) -> Result | None:
        """The result that ratios are taken from: our first library's."""
        return next((result for result in self.results if result.ours), None)

    def speed_up(self, other: Result | None) -> float | None:
        """How many times as fast as `other` we are, if both times count."""
        if self.subject and self.subject.counts and other and other.counts:
            return other.seconds / self.subject.seconds
        return None
