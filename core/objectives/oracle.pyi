class Oracle:
    evaluations: int
