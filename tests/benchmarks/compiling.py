"""How long a user waits for the compiler: python tests/benchmarks/compiling.py

Each figure is the time of a whole short `fourroll run`, over that of the same run repeated.
"""

import statistics
import tempfile

from measuring import COMMAND, header, report, run, seconds

ROUNDS = 3
SHORT_RUN = [*COMMAND, "run", "--grid", "256", "--t-end", "0.1", "--backend", "cpu"]

# In this order, so that each finds in the cache only what those before it left there.
RUNS = {
    "The very first run": (5, []),
    "A new fluid: Giesekus": (3, ["--model", "giesekus"]),
    "A new fluid and scheme: FENE-P with `log`": (3, ["--model", "fene-p", "--scheme", "log"]),
    "The first long run, which compiles the clock": (3, ["--dt", "4e-5"]),
}


def first_and_warm(flags, cache):
    def once():
        return seconds(lambda: run([*SHORT_RUN, *flags], FOURROLL_CACHE_DIR=cache))

    return once(), statistics.median(once() for _ in range(3))


def main():
    times = {name: [] for name in RUNS}
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            for name, (_, flags) in RUNS.items():
                times[name].append(first_and_warm(flags, cache))
    header()
    for name, (target, _) in RUNS.items():
        first, warm = map(statistics.median, zip(*times[name], strict=True))
        ratio, detail = first / warm, f"{first:.2f} s and {warm:.2f} s"
        report(name, f"at most {target} × a warm one", f"{ratio:.1f} ×", ratio <= target, detail)


if __name__ == "__main__":
    main()
