"""`jaxts doctor`: whether each device gives the CPU's results, and how fast, as Markdown."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxts
from jaxts._cli import machine, samples
from jaxts._engine import schedule

_CLOSE = 1e-3  # in log-likelihood, and in standard deviations of a forecast
_MOST_APART = 0.02  # of the series: rounding may tip one to another optimum or order
_SMALLER_WITHOUT_CARD = 64


class Job(NamedTuple):
    name: str
    series: int
    data: Callable[[int], np.ndarray]
    fit: Callable[..., Any]


class Outcome(NamedTuple):
    loglik: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    first: float  # seconds, compilation included
    warm: float


def _jobs() -> list[Job]:
    airline = partial(jaxts.arima, order=(0, 1, 1), seasonal_order=(0, 1, 1), season_length=12)
    return [
        Job("airline", 32_768, samples.monthly, airline),
        Job("garch", 8_192, samples.returns, jaxts.garch),
        Job("auto_arima", 4_096, samples.monthly, partial(jaxts.auto_arima, season_length=12)),
        Job("auto_fit", 4_096, samples.monthly, partial(jaxts.auto_fit, season_length=12)),
    ]


def examine(series: int | None) -> bool:
    """Print the report. Returns whether every device agrees with the CPU."""
    devices = _survey()
    if not (cpus := schedule.cpu_devices()):
        print("\nNothing can be compared, since JAX has no CPU device. Unset JAX_PLATFORMS.")
        return False
    has_card = any(device.platform != "cpu" for device in devices)
    simulated = os.environ.get("JAXTS_SCHEDULE") == "accelerator" or len(devices) > 1
    others = devices if has_card or simulated else []
    print("\n| Job | Series | Device | First, s | Warm, s | Series a second | Against the CPU |")
    print("|---|---|---|---|---|---|---|", flush=True)
    agreed = True
    for job in _jobs():
        data = job.data(series or job.series // (1 if has_card else _SMALLER_WITHOUT_CARD))
        with _scheduled("cpu"):
            expected = _run(job, data, cpus[0])
        _print_row(job, data, "CPU", expected, "")
        for device in others:
            try:
                found = _run(job, data, device)
            except (RuntimeError, ValueError) as error:
                agreed = False
                print(f"| {job.name} | | {device} | | | | FAILED: {' '.join(str(error).split())} |")
                continue
            same, verdict = _compare(found, expected)
            agreed &= same
            _print_row(job, data, str(device), found, verdict)
    if others:
        print("\nEvery device agrees with the CPU." if agreed else "\nThe devices DISAGREE.")
    return agreed


def _survey() -> list[Any]:
    """Print the versions and devices, and return those that jaxts may choose."""
    lines, devices = machine.describe(), []
    try:
        devices = jax.local_devices()
        lines += machine.compiler_faults()
    except (RuntimeError, AssertionError) as error:
        lines.append(f"JAX cannot start: {error or 'none of its platforms is there'}")
    for device in devices:
        memory = f", {schedule.free_bytes(device) / 1e9:.1f} GB free" * (device.platform != "cpu")
        lines.append(f"Device {device}: {device.device_kind}{memory}")
    passed_over = {device: why for device in devices if (why := schedule.why_passed_over(device))}
    lines += [f"{device} is not in use: {why}" for device, why in passed_over.items()]
    devices = [device for device in devices if device not in passed_over]
    cards, fault = machine.cards()
    lines += [f"GPU: {card}" for card in cards]
    if any(device.platform != "cpu" for device in devices):
        fewest = schedule.SERIES_PER_CORE * schedule.cores()
        lines.append(f"Jobs of under {fewest:,} series stay on the CPU, unless devices= is given")
        if os.environ.get("JAXTS_SCHEDULE") == "cpu":
            lines.append("The GPU is not in use: JAXTS_SCHEDULE=cpu keeps jobs off it; unset that")
    elif cards:
        lines += [f"The GPU is not in use: {reason}" for reason in machine.why_unused(fault)]
    elif not passed_over:
        lines.append("No GPU was found")
    print(*(f"- {line}" for line in lines), sep="\n", flush=True)
    return devices


@contextmanager
def _scheduled(name: str) -> Iterator[None]:
    before, os.environ["JAXTS_SCHEDULE"] = os.environ.get("JAXTS_SCHEDULE", ""), name
    try:
        yield
    finally:
        os.environ["JAXTS_SCHEDULE"] = before


def _run(job: Job, data: np.ndarray, device: Any) -> Outcome:
    seconds = []
    for _ in range(2):
        began = time.perf_counter()
        fit = job.fit(data, devices=[device], errors="ignore")
        forecast = fit.forecast(12)
        seconds.append(time.perf_counter() - began)
    return Outcome(fit.loglik, forecast.mean, forecast.std, *seconds)


def _compare(found: Outcome, expected: Outcome) -> tuple[bool, str]:
    ours, theirs = (
        np.column_stack([side.loglik, side.mean / expected.std, side.std / expected.std])
        for side in (found, expected)
    )
    apart = ~np.isclose(ours, theirs, rtol=0, atol=_CLOSE).all(1)
    same = bool(apart.mean() <= _MOST_APART)
    typical = np.median(np.nan_to_num(np.abs(ours - theirs)).max(1))
    verdict = "agrees" if same else "DISAGREES"
    return same, f"{verdict}: {apart.sum():,} series apart, median difference {typical:.0e}"


def _print_row(job: Job, data: np.ndarray, device: str, outcome: Outcome, verdict: str) -> None:
    times = f"{outcome.first:.1f} | {outcome.warm:.2f} | {len(data) / outcome.warm:,.0f}"
    print(f"| {job.name} | {len(data):,} | {device} | {times} | {verdict} |", flush=True)
