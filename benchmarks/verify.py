"""`fundadmin verify` over a year of history. Exits 1 if the target is missed."""

import subprocess
import sys
import time
from itertools import pairwise

from benchmarks import harness


def main() -> None:
    options = harness.parser(__doc__).parse_args()
    print(harness.hardware())
    with harness.installation(options.folder) as folder:
        from benchmarks import copies, history

        history.year(folder)
        if copies.made():
            sys.exit("This folder already has the nine copied years, which cannot be verified. Name a new one.")
        command, moments = [sys.executable, "-m", "fundadmin", "verify"], [time.perf_counter()]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
            for line in process.stdout or ():
                moments.append(time.perf_counter())
                print(f"{moments[-1] - moments[0]:5.1f} s  {line}", end="", flush=True)
        met = [
            harness.judged("exit status", abs(process.returncode), 0),
            harness.judged("seconds", time.perf_counter() - moments[0], 60),
            harness.judged("longest silence, seconds", max(end - start for start, end in pairwise(moments)), 15),
        ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
