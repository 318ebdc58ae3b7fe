"""What the benchmarks share."""

import os
import statistics
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "fourroll_app"]
PAUSE = 0.02  # seconds, for the last contender's threads to stop spinning


def seconds(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def alternate(contenders, rounds=7):
    """The median of what each contender returns, when they take turns."""
    results = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            time.sleep(PAUSE)
            results[name].append(contender())
    return {name: statistics.median(values) for name, values in results.items()}


def per_step(step, count):
    """A contender that gives the seconds for each of `count` steps."""
    return lambda: seconds(lambda: step(count)) / count


def run(command, **environment):
    result = subprocess.run(
        command, env={**os.environ, **environment}, capture_output=True, text=True
    )
    if result.returncode:
        sys.exit(result.stderr)
    return result.stdout


def header():
    print("| What | Target | Measured | From |\n|---|---|---|---|")


def report(what, target, measured, met, detail=""):
    print(f"| {what} | {target} | {measured}{'' if met else ' (missed)'} | {detail} |", flush=True)
