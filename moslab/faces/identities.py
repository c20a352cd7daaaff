"""Which faces show the same person."""

import numpy as np


def cluster(embeddings: np.ndarray, distance: float) -> np.ndarray:
    """A number for each face's person, by average linkage: one doubtful pair does not join two people's albums."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.sparse.csgraph import connected_components
    from sklearn.neighbors import radius_neighbors_graph

    # Linkage needs every distance, so it runs only within the groups that some close pair connects.
    count, groups = connected_components(radius_neighbors_graph(embeddings, distance), directed=False)
    people = groups.copy()
    for group in np.flatnonzero(np.bincount(groups) > 2):
        members = np.flatnonzero(groups == group)
        parts = fcluster(linkage(embeddings[members], "average"), distance, "distance")
        people[members] = count + parts
        count += parts.max() + 1
    return people


def nearest_others(embeddings: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each face, the closest face of another person and the distance to it, which is infinite if there is none."""
    from sklearn.metrics import euclidean_distances

    nearest, distances = [], []
    for start in range(0, len(embeddings), 512):
        block = euclidean_distances(embeddings[start : start + 512], embeddings)
        block[people[start : start + 512, None] == people] = np.inf
        nearest.append(block.argmin(axis=1))
        distances.append(block.min(axis=1))
    return np.concatenate(nearest), np.concatenate(distances)
