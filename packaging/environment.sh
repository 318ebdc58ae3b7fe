# shellcheck shell=bash
# What the commands in this folder share. Sourcing it goes to the top of the source tree.

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

build=${FOURROLL_BUILD_DIR:-$(dirname "$0")/../build}
mkdir -p "$build"
build=$(cd "$build" && pwd)
cd "$(dirname "$0")/.." || exit

# Installs those of these Debian packages that are missing, or says how to.
need_packages() {
    command -v apt-get >/dev/null || fail "On Linux this needs Debian, or a system based on it."
    local missing
    mapfile -t missing < <(
        LC_ALL=C apt-get --simulate --no-install-recommends --no-upgrade install "$@" 2>/dev/null |
            awk '$1 == "Inst" { print $2 }' || printf '%s\n' "$@"
    )
    ((${#missing[@]})) || return 0
    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    ((EUID == 0)) || as_root=(sudo "${as_root[@]}")
    { "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}"; } >&2 ||
        fail "Have this run as root, then try again: apt-get install ${missing[*]}"
}

# Makes the virtual environment $1 with the extras $2 if need be, and sets $python to its Python.
need_environment() {
    local venv=$build/$1 wanted
    python=$venv/bin/python
    [[ $OSTYPE != msys && $OSTYPE != cygwin ]] || python=$venv/Scripts/python
    wanted="$PWD $2 $(cat pyproject.toml constraints.txt packaging/constraints.txt | cksum)"
    [[ $(cat "$venv/installed" 2>/dev/null) != "$wanted" ]] || return 0
    echo "Installing the tools into $venv" >&2
    "$python" -m pip --version >/dev/null 2>&1 || "${PYTHON:-python3}" -m venv --clear "$venv" ||
        fail "This needs Python 3.11 or later, with venv. Install it, or name it in PYTHON."
    "$python" -m pip install --quiet --constraint constraints.txt \
        --constraint packaging/constraints.txt --editable ".[$2]" >&2 ||
        fail "pip could not install the tools. Check the network, then try again."
    echo "$wanted" >"$venv/installed"
}
