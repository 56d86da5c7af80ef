"""Array idioms that several layers share."""

import numpy as np


def latest(marked: np.ndarray) -> np.ndarray:
    """For each place, the last place up to it that is marked, or -1."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked), dtype=np.int32), np.int32(-1)))


def range_maxima(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The largest of values[low:high] for each pair; empty ranges give minus infinity."""
    largest, width = np.full(np.shape(low), -np.inf), 1
    while (fits := high - low >= width).any():
        largest[fits] = np.maximum(values[low[fits]], values[high[fits] - width])
        values, width = np.maximum(values[:-width], values[width:]), 2 * width
    return largest
