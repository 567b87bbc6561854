"""The parents of the online tracks."""

from collections import Counter

import numpy as np

from .._filters.spawning import Spawn
from .._maths.extraction import first_with
from .._maths.gaussian import Mixture
from .._maths.labelling import main_labels
from .table import Advance

_OF_NO_PARENT = 0.5
"""The vote of mass that names no parent. Where it is open which of two targets is the new one, up
to half of the new label's mass is the parent's own."""


def with_lineage(step: Advance, components: Mixture, spawn: Spawn) -> Advance:
    """Give each new track the parent that most of its label's mass came from.

    After a division the filter goes on with the parent's label as the other child. So that label
    gets a new track, once the first child has one.
    """
    table, before = step.table, step.before
    numbers, issued = table.targets.side["numbers"].copy(), table.issued
    parents = {own: before.parents[own] for own in numbers.tolist() if own in before.parents}
    new = (numbers > before.issued).nonzero()[0]
    if len(new) and "parents" in components.side:
        owners = first_with(table.targets.labels[new], components.labels)
        sources = components.side["parents"]
        votes = components.weights * np.where(sources, 1, _OF_NO_PARENT)
        labels = main_labels(owners, sources, votes, len(new))[0] - 1
        known = np.append(before.targets.side["numbers"], 0)[
            first_with(before.targets.labels, labels)
        ]
        parents |= {
            int(numbers[row]): own for row, own in zip(new, known.tolist(), strict=True) if own
        }
        for parent, children in Counter(known[known > 0].tolist() * spawn.ends_parent).items():
            is_sibling = children == 1 and parent in step.estimates.components.side["numbers"]
            issued += is_sibling
            numbers[numbers == parent] = issued * is_sibling
            parents |= {issued: parent} if is_sibling else {}
    found = step.estimates.components
    reported = numbers[first_with(table.targets.side["numbers"], found.side["numbers"])]
    estimates = step.estimates._replace(components=found.beside(numbers=reported))
    return step._replace(
        table=table._replace(
            targets=table.targets.beside(numbers=numbers), issued=issued, parents=parents
        ),
        estimates=estimates.take(reported.nonzero()[0]),
    )
