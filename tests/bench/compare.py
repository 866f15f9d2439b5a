#!/usr/bin/env python3
"""compare.py record|races [RUNS]: times build/unknot beside its peers, and prints a Markdown table of ratios."""
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
UNKNOT = str(HERE.parent.parent / "build" / "unknot")
LIMIT = 20  # seconds; a slower peer is shown as "over"
STOCK = ["pigz -p2 -c", "zstd -T2 -6 -c", "xz -T2 -0 -c", "sort --parallel=2"]
SUITES = {
    "record": ({"`record`": [UNKNOT, "record", "--force", "-o", "trace"], "`run`": [UNKNOT, "run"]},
               {"lock_loop.c": 5_000_000, "bank.c": 500_000, "queue.c": 200_000, "table.cc": 500_000}, 60_000_000),
    "races": ({"`run --races`": [UNKNOT, "run", "--races"], "Helgrind": ["valgrind", "-q", "--tool=helgrind"]},
              {"stencil.c": 300, "table.cc": 200_000}, 10_000_000),
}


def seconds_for(command: list[str], folder: str, expected: bytes | None) -> tuple[float, bytes | None]:
    start = time.perf_counter()
    try:
        output = subprocess.run(command, cwd=folder, capture_output=True, timeout=LIMIT).stdout
    except subprocess.TimeoutExpired:
        return LIMIT, expected
    if expected not in (None, output):
        sys.exit(f"{command} changed the output")
    return time.perf_counter() - start, output


def print_row(name: str, native: list[str], others: list[list[str] | None], folder: str, runs: int) -> None:
    commands = [native, *others]
    times: list[list[float]] = [[] for _ in commands]
    expected = None
    for _ in range(runs):
        for command, taken in zip(commands, times):
            if command and max(taken, default=0) < LIMIT / 2:
                seconds, expected = seconds_for(command, folder, expected)
                taken.append(seconds)
    base = statistics.median(times[0])
    cells = [f"{'over ' * (taken[0] == LIMIT)}{statistics.median(taken) / base:.3g}" if taken else "" for taken in times[1:]]
    print(f"| {name} | {base:.2f} s | {' | '.join(cells)} |", flush=True)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in SUITES:
        sys.exit(__doc__)
    prefixes, programs, input_size = SUITES[sys.argv[1]]
    runs = int(sys.argv[2]) if len(sys.argv) > 2 else 5
    print(f"| program | native | {' | '.join(prefixes)} | ThreadSanitizer |\n" + "|---" * (len(prefixes) + 3) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for source, size in programs.items():
            for name, flags in {"plain": [], "sanitized": ["-fsanitize=thread"]}.items():
                compiler = "cc" if source.endswith(".c") else "c++"
                subprocess.run([compiler, "-O2", "-g", "-pthread", *flags, HERE / "programs" / source, "-o", name], cwd=folder, check=True)
            native = ["./plain", str(size)]
            print_row(f"`{source}`", native, [prefix + native for prefix in prefixes.values()] + [["./sanitized", str(size)]], folder, runs)
        text = b"".join(header.read_bytes() for header in sorted(Path("/usr/include/linux").glob("*.h")))
        Path(folder, "input").write_bytes((text * (input_size // len(text) + 1))[:input_size])
        for words in map(str.split, STOCK):
            print_row(words[0], [*words, "input"], [[*prefix, *words, "input"] for prefix in prefixes.values()] + [None], folder, runs)


main()
