"""What `.ci/check-versions` needs to know: `python versions.py pins`, `lowest` or `newest`.

`pins` prints every requirement of pyproject.toml, fixed at its floor. The other two print the path
of the lowest and of the newest Python on this machine that the project admits.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
REQUIREMENT = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<floor>[\w.]+)")
# JAX may have no wheels for a Python that is not released yet, or that is built without the GIL.
PRINT_VERSION = """
import ensurepip, sys, sysconfig
assert sys.version_info.releaselevel == "final" and not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:3])
"""


def pins():
    requirements = list(PROJECT["dependencies"])
    for extra in PROJECT["optional-dependencies"].values():
        requirements.extend(extra)
    for requirement in requirements:
        if requirement.startswith(f"{PROJECT['name']}["):
            continue
        parts = REQUIREMENT.match(requirement)
        if parts is None:
            sys.exit(f"The requirement {requirement} has no floor.")
        yield f"{parts['name']}=={parts['floor']}"


def candidates():
    folders = [Path(folder) for folder in os.get_exec_path()]
    if shutil.which("pyenv"):
        root = Path(subprocess.check_output(["pyenv", "root"], text=True).strip())
        folders.extend(root.glob("versions/*/bin"))
    for folder in folders:
        for path in folder.glob("python3*"):
            if re.fullmatch(r"python3(\.\d+)?", path.name):
                yield path


def pythons():
    """The admitted Pythons that can make a virtual environment, by version."""
    floor = tuple(map(int, PROJECT["requires-python"].removeprefix(">=").split(".")))
    found = {}
    for path in candidates():
        answer = subprocess.run([path, "-c", PRINT_VERSION], capture_output=True, text=True)
        version = tuple(map(int, answer.stdout.split()))
        if version >= floor:
            found.setdefault(version, path)
    return found


if __name__ == "__main__":
    if sys.argv[1] == "pins":
        print("\n".join(pins()))
    else:
        choose = {"lowest": min, "newest": max}[sys.argv[1]]
        found = pythons()
        print(found[choose(found)])
