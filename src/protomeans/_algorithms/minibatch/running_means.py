"""Centres that follow a stream of mini-batches, and move away from where they are of little use."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protomeans._algorithms.minibatch.batches import Step
from protomeans._algorithms.refine.ward import Mergers, merge
from protomeans._arrays import Doubles, Floats, Indices


@dataclass(frozen=True)
class Moves:
    """Each `freed` centre's cluster is merged into its heir's, and the centre takes half of a `split` one."""

    freed: Indices
    heirs: Indices
    split: Indices


@dataclass(frozen=True)
class RunningMeans:
    """Centres, and for each the weight and the error of the rows that it remembers. All change in place."""

    centers: Floats
    masses: Doubles
    errors: Doubles

    @classmethod
    def starting_at(cls, centers: Floats) -> RunningMeans:
        return cls(centers, np.zeros(len(centers)), np.zeros(len(centers)))

    def forget(self, kept_share: float) -> None:
        self.masses[:] *= kept_share
        self.errors[:] *= kept_share

    def remember(self, step: Step) -> None:
        self.masses[:] += step.weights
        self.errors[:] += step.errors

    def relocate(self, moves: Moves, offsets: Floats) -> None:
        """Make the moves. The two centres of a split cluster go this far to either side of its own."""
        for gone, kept in zip(moves.freed.tolist(), moves.heirs.tolist(), strict=True):
            merge(self.centers, self.masses, gone, kept)
            self.errors[kept] += self.errors[gone]
        self.centers[moves.freed] = self.centers[moves.split] + offsets
        self.centers[moves.split] -= offsets
        for tally in self.masses, self.errors:
            tally[moves.freed] = tally[moves.split] = tally[moves.split] / 2


def worthwhile_moves(mergers: Mergers, gains: Doubles) -> Moves:
    """Pair the cheapest mergers with the splits of greatest gain, while they gain more than they cost."""
    donors = iter(np.argsort(-gains, kind="stable").tolist())
    used: set[int] = set()
    moves = []
    for cost, gone, kept in mergers.cheapest_first():
        if gone in used or (kept in used and cost > 0):
            continue
        # A centre that remembers no row leaves its partner as it was.
        used.update((gone, kept) if cost > 0 else (gone,))
        donor = next((c for c in donors if c not in used), None)
        if donor is None or cost >= gains[donor]:
            break
        used.add(donor)
        moves.append((gone, kept, donor))
    return Moves(*np.array(moves, np.intp).reshape(-1, 3).T)
