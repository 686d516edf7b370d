"""Following a page of the manual as its reader would, in the present folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from processes import wait_for

import parsub
from parsub.deploy import jobs
from parsub.store.files import open_files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def links_of(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text())
    return re.findall(r"\]\((?!http)([^)]+)", prose)


def follow(page, has_slurm=False):
    """Run the Python, and save each block that begins with a file's name. On the pages that are
    whole in themselves, run the commands too. Returns what those printed.
    """
    names, printed = {"__name__": "__main__"}, []
    for link in links_of(page):
        if link.endswith(".cir"):
            shutil.copy(page.parent / link, ".")
    for language, text in BLOCK.findall(page.read_text()):
        if file := re.match(r"# (\w+\.(py|toml))\n", text):
            Path(file[1]).write_text(text)
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        can_run = not text.startswith("pip") and (has_slurm or "submit" not in text)
        if language == "sh" and page.name.startswith(("README", "tutorial")) and can_run:
            printed.append(_run(text))
    return printed


def _run(commands):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"env": os.environ | {"PATH": path}, "text": True, "capture_output": True}
    done = subprocess.run(["bash", "-ec", commands], timeout=900, **options)
    assert done.returncode == 0, f"{commands}\n{done.stdout}\n{done.stderr}"
    if queued := re.search(r"submit .*--store (\S+)", commands):
        wait_for(lambda: jobs.describe(open_files(queued[1]))["state"] == "ended", 900)
        assert parsub.load(queued[1]).status == "finished"
    return done.stdout + done.stderr
