class Assigner:
    n_pairs: int
    n_rechecks: int
