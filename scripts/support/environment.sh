# Sourced by the other scripts: makes .venv when it is missing or out of date. Notes go to stderr.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
venv=$root/.venv

find_python() {
    for candidate in "${PYTHON:-}" python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: pdes needs Python 3.11 or later; put it on PATH or set PYTHON" >&2
    return 1
}

is_installed() {
    [ "$(cat "$venv/.installed-$1" 2>/dev/null)" = "$(installed_mark)" ]
}

installed_mark() {
    echo "$root $(cksum <"$root/pyproject.toml")"
}

# prepare NAME EXTRAS: installs pdes with these extras, unless that has been done.
prepare() {
    is_installed "$1" && return
    mkdir -p "$venv"
    (
        # Several ranks may come here at once.
        if command -v flock >/dev/null; then flock 9; fi
        is_installed "$1" && exit
        echo "pdes: setting up $venv (once; it takes about a minute)"
        if [ ! -x "$venv/bin/pip" ]; then
            python=$(find_python)
            "$python" -m venv "$venv"
        fi
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root[$2]"
        installed_mark >"$venv/.installed-$1"
    ) >&2 9>"$venv/.lock"
}
