#!/usr/bin/env bash
# Says, for each laptop, whether the package and each extra can be installed from wheels alone. It installs nothing.
# Usage: scripts/check_wheels.sh [PYTHON_VERSION]
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
for platform in macosx_13_0_arm64 macosx_13_0_x86_64 win_amd64 win_arm64; do
    for extra in "" geo parquet dask rl; do
        # pip would judge a marker by this machine.
        python3 - "$platform" "$extra" >"$work/wanted.txt" <<'END'
import sys, tomllib
with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for each in project["dependencies"] + project["optional-dependencies"].get(sys.argv[2], []):
    if not (sys.argv[1].startswith("win") and "!= 'win32'" in each):
        print(each)
END
        verdict=wheels
        python3 -m pip download -q --only-binary=:all: --platform "$platform" --python-version "${1:-3.12}" \
            --dest "$work/$platform" -r "$work/wanted.txt" 2>"$work/errors.txt" || verdict=$(grep ERROR "$work/errors.txt" | tail -1)
        echo "$platform ${extra:-(the package)}: $verdict"
    done
done
