"""The time of moves from rest to rest, which is how links are costed."""

import numpy as np

from gcodeopt.machine.profile import Motion


def rest_to_rest_s(step_mm: np.ndarray, motion: Motion) -> np.ndarray:
    """Seconds for rapids whose X, Y and Z steps are the last axis of `step_mm`."""
    step = np.abs(step_mm)
    speeds, accels = np.array(motion.rapid_mm_per_min) / 60, np.array(motion.accel_mm_per_s2)
    if motion.model == "ramp":
        length, steady_s = np.linalg.norm(step, axis=-1), steady_rapid_s(step, motion)
        ramps_mm, ramps_s = 2 * motion.ramp_mm, 2 * (motion.t_acc_s or 0.0)
        full_speed_s = steady_s * (1 - ramps_mm / np.maximum(length, ramps_mm)) + ramps_s
        return np.where(length >= ramps_mm, full_speed_s, ramps_s * np.sqrt(length / ramps_mm))
    if motion.rapids == "dog-leg":
        return _trapezoid_s(step / speeds, step / accels).max(axis=-1)
    return _trapezoid_s((step / speeds).max(axis=-1), (step / accels).max(axis=-1))


def steady_rapid_s(step_mm: np.ndarray, motion: Motion) -> np.ndarray:
    """The same at a = 0. A ramp machine's speed is along its path; others are limited axis by axis."""
    speeds = np.array(motion.rapid_mm_per_min) / 60
    by_axis_s = (np.abs(step_mm) / speeds).max(axis=-1)
    if motion.model == "ramp" and motion.rapids == "straight":
        return np.maximum(by_axis_s, np.linalg.norm(step_mm, axis=-1) / speeds.max())
    return by_axis_s


def _trapezoid_s(length_over_speed: np.ndarray, length_over_accel: np.ndarray) -> np.ndarray:
    ramp_s = length_over_accel / np.maximum(length_over_speed, 1e-300)
    return np.where(ramp_s < length_over_speed, length_over_speed + ramp_s, 2 * np.sqrt(length_over_accel))
