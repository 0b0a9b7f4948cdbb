#!/usr/bin/env bash
# Installs pdes in a fresh environment outside the checkout, and runs it there on 2 ranks.
# Usage: check_install.sh wheel|git     (git installs the last commit)
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"$(find_python)" -m venv fresh
pip() { fresh/bin/pip --quiet --disable-pip-version-check "$@"; }

case ${1:-} in
wheel)
    mkdir source
    cp -r "$root"/{pyproject.toml,README.md,pdes,models} source
    pip wheel --no-deps --wheel-dir built ./source
    rm -r source
    pip install --no-compile "$(echo built/*.whl)[mpich]"
    ;;
git) pip install --no-compile "pdes[mpich] @ git+file://localhost$root" ;;
*) echo "usage: $0 wheel|git" >&2 && exit 2 ;;
esac

# Every module, and each file of the replay's page, must have been packaged.
installed=$(echo fresh/lib/python*/site-packages)
modules() { (cd "$1" && find . -name '*.py' -o -path '*/static/*' | sort); }
diff <(modules "$root/pdes") <(modules "$installed/pdes")
diff <(modules "$root/models") <(modules "$installed/pdes_models")

cp "$(find "$root/tests" -name workshop.toml)" .
digest() { timeout 300 fresh/bin/pdes run "$@" --warmup 10 --until 500 --json | grep '"digest"'; }
for model in roundabout workshop.toml; do
    one=$(digest $model)
    two=$(digest $model -n 2)
    echo "$model:$one on 1 rank,$two on 2"
    [ "$one" = "$two" ]
done
