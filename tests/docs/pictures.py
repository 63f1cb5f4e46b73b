"""Follows the tutorial word for word in a fresh clone, and takes the manual's pictures from it.

python -m tests.docs.pictures    rewrites docs/pictures. It needs Chromium and Playwright
"""

import base64
import re
import shutil
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import get_data_path
from PIL import Image

from tests.support.browser import LAPTOP, launched, opened
from tests.support.outside import call
from tests.workflow.tiny import PROJECT

TUTORIAL = (PROJECT / "docs/tutorial.md").read_text(encoding="utf-8")
PICTURES = PROJECT / "docs/pictures"
STUDY = "vole-study"
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.DOTALL)
NAMED_FILES = re.findall(rf"`({STUDY}/[^`]+)`", TUTORIAL)
SCREEN_HEIGHT = 620
FONTS = {400: "DejaVuSans.ttf", 700: "DejaVuSans-Bold.ttf"}


def fresh_clone(folder):
    """The project's files as they stand, so that a change need not be committed first."""
    listed = call("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=PROJECT)
    for name in listed.split("\0"):
        if (PROJECT / name).is_file() and not name.startswith(("voles/", f"{STUDY}/")):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(PROJECT / name, folder / name)
    return folder


def follow(clone):
    """Types each command and pastes the config. Returns what the reader sees at each block.

    That is a command's output, both for itself and for the text quoted after it, and the draft that
    the config replaces.
    """
    config, seen = clone / STUDY / "config/config.yaml", []
    for language, block in BLOCKS:
        if language == "sh":
            seen.append(call("bash", "-e", "-c", block, cwd=clone))
        elif language == "yaml":
            seen.append(config.read_text(encoding="utf-8"))
            config.write_text(block, encoding="utf-8")
        else:
            seen.append(seen[-1])
    return seen


def first_screen(browser, report):
    """The top of a report, in a font that is the same on every machine."""
    style = "body, body * { font-family: Fixed !important }"
    for weight, name in FONTS.items():
        font = base64.b64encode(Path(get_data_path(), "fonts/ttf", name).read_bytes()).decode()
        source = f"url(data:font/ttf;base64,{font})"
        style += f"@font-face {{ font-family: Fixed; font-weight: {weight}; src: {source} }}"
    with opened(browser, report) as page:
        page.add_style_tag(content=style)
        page.wait_for_function("document.querySelector('.map-status').hidden")
        page.evaluate(
            "async () => { await document.fonts.ready;"
            " for (let i = 0; i < 10; i++) await new Promise(requestAnimationFrame) }"
        )
        return page.screenshot(clip={"x": 0, "y": 0, "width": LAPTOP, "height": SCREEN_HEIGHT})


def pictures(clone, browser):
    """Each picture that the tutorial shows, by its name in docs/pictures."""
    found = {Path(name).name: clone / name for name in NAMED_FILES if name.endswith(".png")}
    found["report.png"] = BytesIO(first_screen(browser, clone / STUDY / "results/report.html"))
    return {name: Image.open(source).convert("RGB") for name, source in found.items()}


def main():
    with TemporaryDirectory() as folder, launched() as browser:
        clone = fresh_clone(Path(folder))
        follow(clone)
        for name, picture in pictures(clone, browser).items():
            picture.save(PICTURES / name, optimize=True)


if __name__ == "__main__":
    main()
