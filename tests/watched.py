"""A toy that remembers every genome it is asked about."""

from tests.toys import Bowl


class Watched(Bowl):
    def __init__(self):
        super().__init__()
        self.seen = []

    def evaluate(self, genomes):
        self.seen.append(genomes)
        return super().evaluate(genomes)
