"""Finding grids and chains (single rows) of evenly spaced points, as indices into ``points``."""

from itertools import combinations

import numpy as np
from numpy.linalg import norm
from scipy.spatial import KDTree

SPACINGS = (2.0, 12.5)  # mm between neighbouring contacts
STRIP_SPACING = 7.5  # mm, at least
LEAST_IN_GRID, LEAST_IN_CHAIN = 8, 4
TOLERANCES = (0.17, 0.35, 0.5)  # of the spacing; the surest sites are filled first
_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))
Site = tuple[int, int]


def find_grids(points: np.ndarray) -> list[np.ndarray]:
    """Find grids, each as (rows, columns) of indices, with -1 where a contact is missing."""
    tree, taken, grids = KDTree(points), set[int](), []
    for _, square in sorted(filter(None, (_square(tree, seed) for seed in range(len(points))))):
        if taken.isdisjoint(square):
            grid = _trimmed(_grown(tree, square, taken))
            if min(grid.shape) > 1 and (grid >= 0).sum() >= max(LEAST_IN_GRID, 0.75 * grid.size):
                grids.append(grid)
                taken |= set(grid[grid >= 0].tolist())
    return grids


def _square(tree: KDTree, seed: int) -> tuple[float, list[int]] | None:
    """Find the most regular square at a seed point; return its irregularity and its corners."""
    distances, near = tree.query(tree.data[seed], range(2, 7), distance_upper_bound=SPACINGS[1])
    found = []
    for a, b in combinations(near[distances < 1.3 * distances[0]].tolist(), 2):
        across, down = tree.data[[a, b]] - tree.data[seed]
        miss, corner = tree.query(tree.data[seed] + across + down)
        flaw = max(abs(across @ down) / (norm(across) * norm(down)), miss / distances[0])
        if flaw < 0.25:
            found.append((flaw, [seed, a, b, int(corner)]))
    return min(found, default=None)


def _grown(tree: KDTree, square: list[int], taken: set[int]) -> np.ndarray:
    """Grow a square into a grid, best-predicted sites first, to follow the brain's curve."""
    sites = dict(zip(((0, 0), (1, 0), (0, 1), (1, 1)), square, strict=True))
    spacing = norm(tree.data[square[1]] - tree.data[square[0]])
    for tolerance in TOLERANCES:
        count = 0
        while count < (count := len(sites)):
            for site in sorted({(i + a, j + b) for i, j in sites for a, b in _STEPS} - set(sites)):
                if guesses := _predict_position(site, sites, tree.data):
                    miss, index = tree.query(np.median(guesses, axis=0))
                    if miss < tolerance * spacing and index not in {*taken, *sites.values()}:
                        sites[site] = int(index)
    places = np.array(list(sites)) - np.min(list(sites), axis=0)
    grid = np.full(places.max(axis=0) + 1, -1)
    grid[tuple(places.T)] = list(sites.values())
    return grid


def _predict_position(site: Site, sites: dict[Site, int], points: np.ndarray) -> list[np.ndarray]:
    """Predict a site's position by extending each line and completing each parallelogram."""
    i, j = site
    triples = [((i + a, j + b), (i + a, j + b), (i + 2 * a, j + 2 * b)) for a, b in _STEPS]
    triples += [((i + a, j), (i, j + b), (i + a, j + b)) for a in (1, -1) for b in (1, -1)]
    known = [
        [sites[one] for one in triple] for triple in triples if all(map(sites.__contains__, triple))
    ]
    return [points[a] + points[b] - points[c] for a, b, c in known]


def _trimmed(grid: np.ndarray) -> np.ndarray:
    """Trim a grid's mostly empty edges, whose points belong to other electrodes."""
    while min(grid.shape) > 1:
        turns = [np.rot90(grid, turn) for turn in range(4)]
        emptiest = min(turns, key=lambda one: (one[0] >= 0).mean())
        if (emptiest[0] >= 0).mean() > 0.5:
            break
        grid = emptiest[1:]
    return grid


def find_chains(points: np.ndarray, taken: set[int]) -> list[list[int]]:
    """Find rows of evenly spaced points, longest first.

    A chain may cross a contact that is ``taken``, but not end on one.
    """
    tree, taken = KDTree(points), set(taken)
    chains: list[list[int]] = []
    while True:
        found = {
            tuple(chain)
            for seed in set(range(len(points))) - taken
            for other in tree.query_ball_point(points[seed], SPACINGS[1])
            if other > seed and other not in taken
            if len(chain := _chain(tree, [seed, other], taken)) >= LEAST_IN_CHAIN
        }
        if not found:
            crossed = {index for chain in chains for index in chain[1:-1]}
            return [one[one[0] in crossed : len(one) - (one[-1] in crossed)] for one in chains]
        for best in sorted(found, key=lambda one: (-len(one), _roughness(points[list(one)]), one)):
            if sum(index in taken for index in best) > (
                best[0] not in taken and best[-1] not in taken
            ):
                break  # the rest are found again without what has been taken
            chains.append(list(best))
            taken |= set(best)


def _chain(tree: KDTree, chain: list[int], taken: set[int]) -> list[int]:
    """Extend two neighbours both ways into a row of contacts; empty if they are too close."""
    if norm(np.subtract(*tree.data[chain])) < SPACINGS[0]:
        return []
    for _ in range(2):
        while following := _next_contacts(tree, chain):
            if sum(index in taken for index in chain + following) > 1:
                break
            chain += following
        chain = chain[-2::-1] if chain[-1] in taken else chain[::-1]
    return chain


def with_bent_end(points: np.ndarray, chain: list[int], taken: set[int]) -> list[int]:
    """Extend a chain by one free contact, allowing for the bend where it leaves the brain."""
    following = _next_contacts(KDTree(points), chain, may_bend=True)
    return chain + following if taken.isdisjoint(following) else chain


def continued(points: np.ndarray, chain: list[int], taken: set[int]) -> list[int]:
    """Extend a chain with the contacts that follow its last; it may cross one that is ``taken``."""
    tree = KDTree(points)
    while (more := _next_contacts(tree, chain)) and len(taken.intersection(chain + more)) < 2:
        chain = chain + more
    return with_bent_end(points, chain[:-1] if chain[-1] in taken else chain, taken)


def _next_contacts(tree: KDTree, chain: list[int], may_bend: bool = False) -> list[int]:
    """Find the contact one spacing past a chain's end, after any it jumps over; empty if none."""
    steps, last = np.diff(tree.data[chain], axis=0), tree.data[chain[-1]]
    spacing = np.median(norm(steps, axis=1))
    may_bend |= spacing > STRIP_SPACING  # strips follow the brain's curve
    heading = steps[-1] if may_bend else steps[-2:].sum(axis=0)
    miss, index = tree.query(last + spacing * heading / norm(heading))
    gap = norm(tree.data[index] - last) / spacing
    fits = miss < 0.85 * spacing and abs(gap - 1) < 0.2 if may_bend else miss < 0.45 * spacing
    if not fits or index in chain:
        return []
    # At a kink, the best guess can jump over a contact.
    between = tree.query_ball_point((last + tree.data[index]) / 2, 0.45 * gap * spacing)
    return [*between, int(index)] if gap > 1.1 and len(between) == 1 else [int(index)]


def _roughness(points: np.ndarray) -> float:
    return float(norm(np.diff(points, 2, axis=0), axis=1).mean())
