"""Building the image, on BASE_IMAGE."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]


def building_again():
    if not shutil.which("docker"):
        print("skipped: there is no Docker")
        return
    base = os.environ.get("BASE_IMAGE", "python:3.12-slim")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)

        def build_s(*flags):
            command = ["docker", "build", *flags, f"--build-arg=BASE_IMAGE={base}", "-f", "docker/Dockerfile", "."]
            started_s = time.perf_counter()
            subprocess.run([*command, "-t", "enb-benchmark"], cwd=folder, check=True, capture_output=True)
            return time.perf_counter() - started_s

        cold_s = build_s("--no-cache")
        with Path(folder, "enb_scheduler", "client.py").open("a") as file:
            file.write(f"# {time.time()}\n")
        again_s = build_s()
    subprocess.run(["docker", "rmi", "enb-benchmark"], capture_output=True)
    print(f"cold {cold_s:.0f} s; after a one-line change {again_s:.1f} s, {again_s / cold_s:.2f} of that")
