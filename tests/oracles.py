"""Independent implementations to compare with."""

import numpy as np
from scipy import stats
from ts2vg import NaturalVG


def ts2vg_features(samples):
    graph = NaturalVG().build(np.array(samples, dtype=float)).as_igraph()
    count = len(samples)
    centralities = {
        "degree": np.array(graph.degree()) / (count - 1),
        "betweenness": 2 * np.array(graph.betweenness()) / ((count - 1) * (count - 2)),
    }
    features = {
        "nodes": graph.vcount(),
        "edges": graph.ecount(),
        "path_length": graph.average_path_length(),
        "diameter": graph.diameter(),
        "clustering": graph.transitivity_avglocal_undirected(mode="zero"),
    }
    for name, values in centralities.items():
        varies = np.ptp(values) > 0
        features[f"{name}_mean"] = values.mean()
        features[f"{name}_median"] = np.median(values)
        features[f"{name}_skewness"] = stats.skew(values) if varies else np.nan
        features[f"{name}_kurtosis"] = stats.kurtosis(values) if varies else np.nan
    return features
