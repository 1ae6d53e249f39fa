"""The tutorials print the numbers and draw the pictures that their pages show.

After a change that moves them, `python tests/test_tutorials.py [PAGE ...]` renews both. Then read
the page, because its sentences quote the numbers.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import jax
import matplotlib
import pytest
from PIL import Image

TUTORIALS = sorted((Path(__file__).parents[1] / "docs/tutorials").glob("*.md"))
STEP = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?")


def run(page, folder):
    """What each block of code prints. Files and pictures land in the folder."""
    matplotlib.use("Agg")
    names, printed, x64 = {"__name__": "__main__"}, [], jax.config.jax_enable_x64
    try:
        for code, _ in STEP.findall(page.read_text()):
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(code, page.name, "exec"), names)
            printed.append(output.getvalue())
    finally:
        jax.config.update("jax_enable_x64", x64)
    return printed


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_shows_what_its_code_gives(page, tmp_path):
    text = page.read_text()
    for (_, shown), printed in zip(STEP.findall(text), run(page, tmp_path), strict=True):
        # Last digits differ between processors, and the layout between versions of pandas.
        expected = [
            pytest.approx(float(found[0]), abs=1.5 * 10 ** -len(found[1]), rel=0.01)
            if found[1]
            else int(found[0])
            for found in NUMBER.finditer(shown)
        ]
        assert [float(found[0]) for found in NUMBER.finditer(printed)] == expected, printed
    drawn = {picture.name for picture in tmp_path.glob("*.png")}
    assert drawn and drawn == set(re.findall(r"\]\(([\w-]+\.png)\)", text))


def renew(page):
    with tempfile.TemporaryDirectory() as folder:
        printed = iter(run(page, folder))
        for picture in Path(folder).glob("*.png"):
            small = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
            small.save(page.parent / picture.name, optimize=True)

    def with_output(step):
        output = re.sub(r" +$", "", next(printed), flags=re.M)
        return f"```python\n{step[1]}```\n" + (f"\n```text\n{output}```\n" if output else "")

    page.write_text(STEP.sub(with_output, page.read_text()))


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or TUTORIALS):
        renew(page)
