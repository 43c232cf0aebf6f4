"""Runs the project in `project/` as a process of its own."""

import os
import subprocess
import sys


def python(*words: str, **environment: str) -> tuple[int, str]:
    """Returns the exit status, and all that the process printed."""
    environment["DJANGO_SETTINGS_MODULE"] = "project.settings"
    done = subprocess.run(
        [sys.executable, "-B", *words],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
        timeout=90,
    )
    return done.returncode, done.stdout + done.stderr


def manage(*words: str, **environment: str) -> tuple[int, str]:
    return python("-m", "django", *words, **environment)
