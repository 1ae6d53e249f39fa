"""The public interface is permanent: `interface.txt` lists what every later release must offer.

To add to it, run `python tests/test_interface.py`. No line is ever removed.
"""

import inspect
from enum import Enum
from pathlib import Path

import jaxts
import jaxts.cluster
import jaxts.imsl
from jaxts._cli.arguments import build_parser
from jaxts._jobs.options import Options
from jaxts._results.status import PerSeries

RECORD = Path(__file__).with_name("interface.txt")


def arguments(function):
    """A line for each argument, with its place if it may be given by position, and its default."""
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        default = "" if one.default is one.empty else f"={shown(one.default)}"
        prefix = {one.KEYWORD_ONLY: "", one.VAR_KEYWORD: "**", one.VAR_POSITIONAL: "*"}
        if one.name != "self":
            yield f"({prefix.get(one.kind, f'{place}: ')}{one.name}{default})"


def shown(value):
    return value.__name__ if callable(value) else repr(value)


def descendants(base):
    for kind in base.__subclasses__():
        yield kind
        yield from descendants(kind)


def names():
    for module in (jaxts, jaxts.core, jaxts.imsl, jaxts.cluster):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if isinstance(value, type) and issubclass(value, Enum):
                yield from (f"{path}.{member.name} = {member.value}" for member in value)
            elif (not isinstance(value, type) and callable(value)) or value is jaxts.ChenLiu:
                yield from (path + argument for argument in arguments(value))
    yield from (f"options: {name}" for name in Options.__annotations__)


def members(inherited):
    """What results offer."""
    for kind in {PerSeries, *descendants(PerSeries)}:
        if not kind.__module__.startswith("jaxts.") or "former_auto" in kind.__module__:
            continue
        offered = inspect.getmembers_static(kind) if inherited else vars(kind).items()
        for name, value in offered:
            if not name.startswith("_") or name in ("__getitem__", "__len__"):
                yield f"{kind.__name__}.{name}"
                if inspect.isfunction(value):
                    yield from (f"{kind.__name__}.{name}{one}" for one in arguments(value))


def flags():
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        yield from (f"jaxts {name} {flag}" for flag in command._option_string_actions)


def interface(inherited=False):
    return {*names(), *members(inherited), *flags()}


def recorded():
    return set(RECORD.read_text().splitlines())


def test_the_interface_is_the_recorded_one():
    assert not recorded() - interface(inherited=True), "programs may depend on these"
    assert not interface() - recorded(), "record these for good, or make them private"


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | interface())) + "\n")
