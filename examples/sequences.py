"""Find the closest relatives of a gene by edit distance.

The genes are simulated: each descends from an earlier one by random edits.

    python examples/sequences.py [NUMBER OF GENES]
"""

import random
import sys

from tspindex import Index

LENGTH = 2000


def mutate(gene: str, edits: int, rng: random.Random) -> str:
    for _ in range(edits):
        at = rng.randrange(len(gene))
        base = rng.choice("ACGT")
        substitution, insertion, deletion = base, base + gene[at], ""
        gene = gene[:at] + rng.choice([substitution, insertion, deletion]) + gene[at + 1 :]
    return gene


def evolve(size: int, rng: random.Random) -> dict[str, str]:
    genes = ["".join(rng.choices("ACGT", k=LENGTH))]
    while len(genes) < size:
        genes.append(mutate(rng.choice(genes), rng.randint(20, 80), rng))
    return {f"gene-{number}": gene for number, gene in enumerate(genes)}


def main(size: int = 600) -> None:
    rng = random.Random(0)
    genes = evolve(size, rng)
    index = Index(genes, "levenshtein", cell_size=128, optimize="calls")
    print(f"Indexed {len(index)} genes with {index.stats.build_calls:,} distance calls.")

    for name in rng.choices(list(genes), k=5):
        found = index.knn(mutate(genes[name], 10, rng), k=3)
        relatives = ", ".join(f"{near.label} ({near.distance:.0f})" for near in found)
        print(f"\nA mutant of {name} is nearest to {relatives}")
        print(f"  {found.calls} calls; a scan makes {len(index)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
