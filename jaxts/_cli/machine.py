"""What `jaxts doctor` finds out about the software and the cards."""

import os
import platform
import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

import jax

import jaxts
from jaxts import _jax_internals
from jaxts._engine import cache, kernels, schedule

_PACKAGES = re.compile(r"jax|jaxlib|jax-(cuda|rocm).*|numpy|scipy|pandas")
_VARIABLES = re.compile(
    r"JAX_PLATFORM|JAX_NUM_CPU|JAXTS_(SCH|THR|CAC)|XLA_|CUDA_VISIBLE|LD_LIBRARY"
)


def packages() -> dict[str, str]:
    found = {(p.name or "").lower().replace("_", "-"): p for p in metadata.distributions()}
    return {name: found[name].version for name in sorted(found) if _PACKAGES.fullmatch(name)}


def describe() -> list[str]:
    settings = [f"{name}={value}" for name, value in os.environ.items() if _VARIABLES.match(name)]
    return [
        f"jaxts {jaxts.__version__}, Python {platform.python_version()}, {platform.platform()}",
        ", ".join(f"{name} {version}" for name, version in packages().items()),
        f"CPU threads: {schedule.cores()}",
        f"Environment: {' '.join(sorted(settings)) or 'nothing set'}",
        f"Compiled programs: {_programs()}",
        *_jax_internals.fallbacks(),
    ]


def _programs() -> str:
    try:
        folder = cache.programs_folder()
    except (OSError, RuntimeError) as error:
        return f"not kept. {error}"
    if folder is None:
        return "not kept, since JAXTS_CACHE is off"
    return f"kept in {folder}" if os.access(folder, os.W_OK) else f"{folder} is read-only"


def compiler_faults() -> list[str]:
    if not (cpus := schedule.cpu_devices()):
        return []
    with jax.default_device(cpus[0]):
        return [] if kernels.can_fuse() else [kernels.UNFUSED]


def cards() -> tuple[list[str], str]:
    """The NVIDIA cards that the system has, and what is wrong with their driver, if anything."""
    fault = "no NVIDIA driver is installed, or a container was started without --gpus"
    if program := shutil.which("nvidia-smi"):
        query = [program, "--query-gpu=name,memory.total,driver_version", "--format=csv,noheader"]
        try:
            answer = subprocess.run(query, capture_output=True, text=True, timeout=30, check=False)
        except (OSError, subprocess.TimeoutExpired) as error:
            return ["unknown"], f"nvidia-smi fails: {error}"
        if not answer.returncode:
            return answer.stdout.strip().splitlines(), ""
        return ["unknown"], f"nvidia-smi fails: {(answer.stdout + answer.stderr).strip()}"
    on_bus = [
        f"NVIDIA card at {vendor.parent.name}"
        for vendor in Path("/sys/bus/pci/devices").glob("*/vendor")
        if vendor.read_text().startswith("0x10de")
        and (vendor.parent / "class").read_text().startswith("0x03")
    ]
    return on_bus, fault if on_bus else ""


def why_unused(driver_fault: str) -> list[str]:
    """The reasons for which JAX does not see a card that is present."""
    reasons = [driver_fault] if driver_fault else []
    for name in ("JAX_PLATFORMS", "JAX_PLATFORM_NAME"):
        if (chosen := os.environ.get(name)) and not re.match("cuda|gpu", chosen):
            reasons.append(f"{name}={chosen} does not put it first; unset that")
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) in ("", "-1"):
        reasons.append(f"CUDA_VISIBLE_DEVICES={visible!r} hides it; unset that")
    installed = packages()
    plugins = {name: v for name, v in installed.items() if re.fullmatch("jax-cuda.*-plugin", name)}
    if not plugins:
        reasons.append("JAX's CUDA wheels are not installed; install jaxts with its 'cuda' extra")
    reasons += [
        f"{name} {version} does not match jaxlib {installed.get('jaxlib')}; upgrade them together"
        for name, version in plugins.items()
        if version != installed.get("jaxlib")
    ]
    if not reasons:
        try:
            jax.devices("cuda")
        except RuntimeError as error:
            reasons.append(f"JAX could not start it: {error}")
    return reasons
