#!/usr/bin/env bash
# Installs the wheel (built from the sdist) and the git URL, each into a new environment without
# extras, and runs the example there.
set -euo pipefail
cd "$(dirname "$0")/.."
source=$PWD work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
.venv/bin/python -m build --outdir "$work/dist" . | tail -n 1

for package in "$work"/dist/*.whl "git+file://$source"; do
    cd "$(mktemp -d -p "$work")"
    "${PYTHON:-python3}" -m venv env
    env/bin/pip install --quiet "$package"
    env/bin/normmap example bids --subjects 3
    env/bin/bids-normmap bids out participant --atlas lausanne2018-scale2
    env/bin/bids-normmap bids out group
    test -s out/group.html -a -s out/sub-01.html
    (env/bin/bids-normmap bids out participant --scheduler tcp://127.0.0.1:1 2>&1 || true) |
        grep -F 'pip install ".[cluster]"'
done
echo "Both installations work."
