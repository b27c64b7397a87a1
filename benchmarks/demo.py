"""A fresh `fundadmin serve --demo`, from the command to "ready". Exits 1 if the target is missed."""

import argparse
import os
import subprocess
import sys
import tempfile
import time

from benchmarks import harness


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8251)
    command = [sys.executable, "-m", "fundadmin", "serve", "--demo", "--port", str(parser.parse_args().port)]
    print(harness.hardware())
    # Nothing may point it at a real installation.
    settings = ("FUNDADMIN_", "DATABASE_URL", "REDIS_URL")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(settings)}
    with tempfile.TemporaryDirectory(prefix="fundadmin-") as folder:
        environment["FUNDADMIN_DATA"], start = folder, time.perf_counter()
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
            ready = any("is ready at" in line for line in server.stdout or ())
            taken = time.perf_counter() - start
            server.terminate()
            server.communicate()
    if not ready:
        sys.exit("The demo did not start.")
    sys.exit(0 if harness.judged("seconds", taken, 60) else 1)


if __name__ == "__main__":
    main()
