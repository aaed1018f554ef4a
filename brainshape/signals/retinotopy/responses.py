"""From responses to rings and wedges to places in the visual field."""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats, Values
from brainshape.errors import InputError

_LEAST_CYCLES, _LEAST_FRAMES_A_CYCLE = 3, 4
_DRIFT_DEGREE = 2
_STRONGEST_SHARE = 0.02  # of the vertices: those that speak for a frequency
_CLEARLY_STRONGER = 1.5  # times the power


@dataclass(frozen=True, eq=False)
class Periodic:
    """The part of each vertex's series that repeats with the stimulus. NaN if it has none."""

    phasors: Values  # (n_vertices,) complex; the argument is the lag, 2 pi for a whole cycle
    coherence: Floats  # (n_vertices,): the correlation with that sinusoid, 0 to 1


def periodic(series: Floats, repetition_time: float, period: float, name: str) -> Periodic:
    """Fit (n_vertices, n_frames) series with a sinusoid and a slow drift. Times are in seconds."""
    frames = series.shape[1]
    cycles = _whole_cycles(frames, repetition_time, period, name)
    drift = np.linalg.qr(np.vander(np.linspace(-1, 1, frames), _DRIFT_DEGREE + 1))[0]
    usable = np.isfinite(series).all(axis=1) & (series != series[:, :1]).any(axis=1)
    if not usable.any():
        raise InputError(f"{name}: no vertex has a complete series that varies. Check the run.")
    rest = series[usable].astype(float)
    rest -= rest @ drift @ drift.T
    rest /= np.maximum(np.linalg.norm(rest, axis=1, keepdims=True), 1e-300)
    _check_frequency(rest, cycles, frames * repetition_time, name)
    turn = 2 * np.pi * np.arange(frames) * repetition_time / period
    waves = np.c_[np.cos(turn), np.sin(turn)]
    waves -= drift @ (drift.T @ waves)
    amplitudes = rest @ np.linalg.pinv(waves).T
    phasors, coherence = np.full(len(series), np.nan, complex), np.full(len(series), np.nan)
    coherence[usable] = np.sqrt(np.sum(amplitudes @ (waves.T @ waves) * amplitudes, axis=1))
    phasors[usable] = coherence[usable] * np.exp(1j * np.angle(amplitudes @ [1, 1j]))
    return Periodic(phasors, coherence)


def cycle_shares(
    forward: Periodic, backward: Periodic | None, delay: float
) -> tuple[Floats, Floats, float]:
    """How far through its cycle (0 to 1) the stimulus drives each vertex; coherence; the delay.

    `delay` is the response's, in cycles. With a run of the reversed stimulus it is measured, to
    within a quarter cycle of the given one, and each vertex's own delay cancels.
    """
    if backward is None:
        return (np.angle(forward.phasors) / (2 * np.pi) - delay) % 1, forward.coherence, delay
    twice = np.nansum(forward.phasors * backward.phasors) * np.exp(-4j * np.pi * delay)
    delay += float(np.angle(twice)) / (4 * np.pi)
    sooner = np.exp(-2j * np.pi * delay)
    mean = (forward.phasors * sooner + np.conj(backward.phasors * sooner)) / 2
    return np.angle(mean) / (2 * np.pi) % 1, np.abs(mean), delay


def preferred_rings(responses: Floats, eccentricities: Floats) -> tuple[Floats, Floats]:
    """Each vertex's eccentricity and peak response, from (n_vertices, n_rings) responses.

    It is the centre of mass, on a logarithmic scale, of the best ring and its two neighbours.
    """
    positive = np.maximum(np.nan_to_num(responses, posinf=0), 0)
    near = np.abs(np.arange(len(eccentricities)) - positive.argmax(axis=1)[:, None]) <= 1
    total = (positive * near).sum(axis=1)
    centre = (positive * near) @ np.log(eccentricities) / np.where(total > 0, total, np.nan)
    return np.exp(centre), positive.max(axis=1)


def _whole_cycles(frames: int, repetition_time: float, period: float, name: str) -> int:
    length = period / repetition_time
    cycles = round(frames / length)
    if length < _LEAST_FRAMES_A_CYCLE:
        raise InputError(
            f"{name}: a period of {period:g} s is only {length:.3g} frames of {repetition_time:g} "
            "s. Give the period and the repetition time in seconds."
        )
    if cycles < _LEAST_CYCLES or abs(frames - cycles * length) > 0.5:
        raise InputError(
            f"{name}: {frames} frames of {repetition_time:g} s are {frames / length:.2f} cycles of "
            f"{period:g} s, and a whole number from {_LEAST_CYCLES} is needed. Check the period "
            "and the repetition time, or skip the frames before the first cycle."
        )
    return cycles


def _check_frequency(series: Floats, cycles: int, duration: float, name: str) -> None:
    """Refuse if the series clearly repeat at another rate than the stimulus is said to."""
    power = np.abs(np.fft.rfft(series[:: 1 + len(series) // 20_000])) ** 2
    strongest = np.quantile(power, 1 - _STRONGEST_SHARE, axis=0)
    # Slow noise is strong, so each frequency is set against its neighbours.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(strongest, 3, "reflect"), 7)
    peaks = strongest * (strongest > 2 * np.median(around, axis=1))
    peaks[:_LEAST_CYCLES] = 0
    best = int(peaks.argmax())
    if peaks[best] > _CLEARLY_STRONGER * strongest[cycles] and (best < cycles or not peaks[cycles]):
        raise InputError(
            f"{name}: the responses repeat {best} times in the run, not {cycles}. "
            f"Check the period: they suggest {duration / best:.4g} s."
        )
