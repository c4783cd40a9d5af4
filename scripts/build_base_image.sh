#!/usr/bin/env bash
# Makes the image enb-scheduler-base, a stand-in for python:3.12-slim where no image can be pulled. It is this
# machine's Debian release with its Python and the project's dependencies as wheels, so builds on it need no network.
# It needs root and mmdebstrap. Use it as BASE_IMAGE=enb-scheduler-base.
set -euo pipefail
cd "$(dirname "$0")/.."
image=enb-scheduler-base
recipe=$({ python3 docker/requirements.py; cat scripts/build_base_image.sh; } | sha256sum | cut -c1-16)
if [ "$(docker image inspect --format '{{.Config.Labels.recipe}}' $image 2>/dev/null)" = "$recipe" ]; then
    exit
fi

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
sources=/etc/apt/sources.list.d/debian.sources
[ -f $sources ] || sources=/etc/apt/sources.list
mmdebstrap --quiet --variant=minbase --include=python3,python3-pip,python3-venv,python-is-python3,libstdc++6 \
    "$(. /etc/os-release && echo "$VERSION_CODENAME")" "$work/root" $sources
rm "$work"/root/usr/lib/python3*/EXTERNALLY-MANAGED
python3 docker/requirements.py >"$work/requirements.txt"
python3 -m pip download --quiet --dest "$work/root/wheels" --only-binary :all: \
    --python-version "$(chroot "$work/root" python -c 'import platform; print(platform.python_version())')" \
    --requirement "$work/requirements.txt" hatchling
tar -C "$work/root" -c . | docker import --change "LABEL recipe=$recipe" \
    --change 'ENV PATH=/usr/local/bin:/usr/bin:/bin PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels' - $image
