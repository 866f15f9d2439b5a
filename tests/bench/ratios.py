#!/usr/bin/env python3
"""Turns sync_bench's JSON, on standard input, into tables of medians relative to glibc's."""
import json
import statistics
import sys
from collections import defaultdict

ORDER = ["fast", "fast_posix", "fair", "inherit", "glibc", "abseil", "nsync"]


def print_table(runs, counter):
    samples = defaultdict(lambda: defaultdict(list))
    for run in runs:
        if run["run_type"] == "iteration" and counter in run:
            family, contender, *rest = run["run_name"].split("/")
            case = [part for part in rest if not part.startswith(("iterations", "manual_time", "min_time"))]
            samples[" ".join([family, *case])][contender].append(run[counter])
    others = [name for name in ORDER if name != "glibc"]
    print(f"| {counter} | glibc | " + " | ".join(others) + " |")
    print("|---" * (len(ORDER) + 1) + "|")
    for case, by_contender in sorted(samples.items()):
        median = {name: statistics.median(values) for name, values in by_contender.items()}
        cells = [f"{median[name] / median['glibc']:.2f}" if name in median else "" for name in others]
        print(f"| {case} | {median['glibc']:.3g} | " + " | ".join(cells) + " |")
    print()


if __name__ == "__main__":
    benchmarks = json.load(sys.stdin)["benchmarks"]
    print_table(benchmarks, "items_per_second")
    print_table(benchmarks, "longest_wait_us")
