"""From the cheapest flows, which split a few weighted rows, to a label for each row.

Each split row goes to one of its own clusters, and no cluster's load changes by as much as the heaviest of
them.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

import numpy as np

from protomeans._arrays import Doubles, Labels

# A cluster is its own number, and a row the complement of its. Each maps its neighbours to the flow between
# them.
Forest = defaultdict[int, dict[int, float]]


def round_split_rows(ids: Labels, flows: Doubles) -> Labels:
    """Go down each tree from a cluster, which takes a row below it only while it has not gained."""
    forest, labels = _forest(ids, flows), np.empty(len(ids), np.int32)
    gains: dict[int, float] = {}
    for root in [node for node in forest if node >= 0]:
        waiting = [] if root in gains else [(root, root)]
        gains.setdefault(root, 0)
        while waiting:
            cluster, above = waiting.pop()
            for row in [row for row in forest[cluster] if row != above]:
                below = [other for other in forest[row] if other != cluster]
                labels[~row] = winner = below[0] if below and gains[cluster] > 0 else cluster
                for other, flow in forest[row].items():
                    gains[other] = gains.get(other, 0) - flow + (other == winner) * flows[~row].sum()
                waiting.extend((other, row) for other in below)
    return labels


def _forest(ids: Labels, flows: Doubles) -> Forest:
    """The same loads without a cycle of rows and clusters.

    All the flows tie, so going round one costs nothing.
    """
    forest: Forest = defaultdict(dict)
    for row, slot in np.argwhere(flows > 0).tolist():
        cluster = int(ids[row, slot])
        path = _path(forest, ~row, cluster)
        forest[~row][cluster] = forest[cluster][~row] = float(flows[row, slot])
        if path:
            steps = list(pairwise([*path, path[0]]))
            amount = min(forest[a][b] for a, b in steps[::2])
            for number, (a, b) in enumerate(steps):
                forest[a][b] = forest[b][a] = forest[a][b] + (amount if number % 2 else -amount)
                if not forest[a][b]:
                    del forest[a][b], forest[b][a]
    return forest


def _path(forest: Forest, start: int, end: int) -> list[int]:
    """From `end` back to `start`, or empty if they are in different trees."""
    parents, waiting = {start: start}, [start]
    while waiting and end not in parents:
        node = waiting.pop()
        waiting.extend(new := [other for other in forest[node] if other not in parents])
        parents.update(dict.fromkeys(new, node))
    path = [end] if end in parents else []
    while path and path[-1] != start:
        path.append(parents[path[-1]])
    return path
