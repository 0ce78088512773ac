#!/usr/bin/env bash
# Builds the Dockerfile with buildah on a base from debootstrap, so it needs root and no registry.
# Then runs both levels as an unknown user, with read-only input and home, and no network.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"
build() { buildah --root "$work/images" --runroot "$work/run" --storage-driver vfs "$@"; }

debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm "$work/base" >/dev/null
empty=$(build from scratch)
build add --quiet "$empty" "$work/base" /
build config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$empty"
build commit --quiet --rm "$empty" base
certificates=/etc/ssl/certs/ca-certificates.crt
build bud --isolation chroot --pull-never --build-arg BASE=localhost/base \
    --volume "$certificates:$certificates:ro" --tag bids-normmap . | grep -E '^(\[|STEP|ERROR)'

container=$(build from --pull-never bids-normmap)
[ "$(build inspect --format '{{.OCIv1.Config.Entrypoint}}' "$container")" = "[bids-normmap]" ]
mkdir -m 777 "$work/in" "$work/out" "$work/home"
run() {
    unshare --net buildah --root "$work/images" --runroot "$work/run" --storage-driver vfs run \
        --isolation chroot --user 1234:1234 --env HOME=/home/user --volume "$work/home:/home/user:ro" \
        --volume "$work/in:/in:$input" --volume "$work/out:/out" "$container" -- "$@"
}
input=rw run normmap example /in --subjects 4
input=ro
run python -c "
from bids_normmap.extras import import_extra
for name in 'distributed', 'picsl_greedy', 'pymef', 'pynwb', 'SimpleITK', 'templateflow':
    import_extra(name, 'all', name)
for name in 'antio', 'curryreader', 'defusedxml', 'mffpy', 'neo':
    import_extra(name, 'vendors', name)"
# Every loop is loaded as the build left it: none is compiled, and nothing is written.
run python -c "
import sys
from bids_normmap.compiled import compile_all
compile_all()
loops = [f for n, m in list(sys.modules.items()) if '.compiled.' in n for f in vars(m).values()]
loops = [f for f in loops if hasattr(f, 'stats') and f.signatures]
assert loops and all(f.stats.cache_hits and not f.stats.cache_misses for f in loops)"
run sh -l -c 'bids-normmap --version' # as Boutiques starts it
run bids-normmap /in /out participant --continuous --nprocs 2
run bids-normmap /in /out group
test -s "$work/out/group.html" -a -s "$work/out/sub-04.html"
[ "$(grep -cP '\tok\t' "$work/out/group/ieeg/subjects.tsv")" = 4 ]
if grep -E "WARNING.*(validator|could not be made|not mounted)" "$work"/out/logs/*; then exit 1; fi
echo "The container works. It holds $(du -sm "$(build mount "$container")" | cut -f1) MB."
