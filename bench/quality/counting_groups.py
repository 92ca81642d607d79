"""How often each criterion finds the number of groups in generated tables, and 1 where there are none.

python -m bench.quality.counting_groups --seed 2
"""

import argparse
from collections import Counter

from numpy.random import RandomState

from bench.harness.data import groups
from protomeans import XMeans
from protomeans._algorithms.choose_k.survey import CRITERIA, Survey
from protomeans._validation.data import make_source


def answers(table: groups.Table, criteria: list[str]) -> dict[str, int]:
    """As `select_k(X, criterion=...)` gives them, but from one set of fits."""
    survey = Survey(
        make_source(table.X),
        range(1, min(129, len(table.X) // 2)),
        RandomState(0),
        refined=True,
        may_stop=True,
    )
    found = {name: int(survey.ks[survey.scores(name).argmin()]) for name in criteria}
    return found | {
        f"XMeans, {name}": XMeans(criterion=name, random_state=0).fit(table.X).n_clusters_
        for name in ("bic", "auto")
        if name in criteria
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=2, help="the constants were chosen on seed 0")
    parser.add_argument(
        "--criteria", nargs="+", choices=CRITERIA, default=[name for name in CRITERIA if name != "gap"]
    )
    options = parser.parse_args()
    for kind, count in (groups.with_groups, 50), (groups.without_groups, 20):
        right: Counter[str] = Counter()
        for table in kind(count, options.seed):
            right.update({name: k == table.k for name, k in answers(table, options.criteria).items()})
        print(
            f"{kind.__name__}, of {count}:",
            ", ".join(f"{name} {int(n)}" for name, n in right.items()),
            flush=True,
        )


if __name__ == "__main__":
    main()
