"""Run a command in the project's own environment, which is set up on first use.

python run.py attitude-ps plan scenarios/trace_100.toml --out out/trace_100
python run.py pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
EXTRAS = {"pytest": "[test]", "ruff": "[lint]", "mypy": "[lint]", "lint-imports": "[lint]"}


def install(extra: str) -> None:
    """Install the locked dependencies, unless this very set is there already."""
    lock = ROOT / "requirements.lock"
    wanted = hashlib.sha256(lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + extra.encode())
    stamp = ENVIRONMENT / f"installed-{wanted.hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing attitude-ps{extra} into {ENVIRONMENT}; this happens once.", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--constraint", lock.name, "--editable", f".{extra}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's reason is above. Mend that and run the same command again.")
    stamp.touch()


def main(command: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before the requirement is enforced)
        sys.exit("attitude-ps needs Python 3.11 or later.")
    if not command:
        sys.exit(__doc__)
    install(EXTRAS.get(command[0], ""))
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    if os.name == "nt":
        sys.exit(subprocess.call([str(PROGRAMS / command[0]), *command[1:]]))
    try:
        os.execvp(command[0], command)
    except FileNotFoundError:
        sys.exit(f"There is no command '{command[0]}'. Try attitude-ps, pytest or python.")


if __name__ == "__main__":
    main(sys.argv[1:])
