# Sourced by the other scripts: moves to the project's root and gives them a scratch folder and a few steps.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PIP_DISABLE_PIP_VERSION_CHECK=1

fail() {
    echo "$0: $*" >&2
    exit 1
}

# Installs those of these Debian packages that are missing. Other systems must have their equivalents.
need_packages() {
    command -v dpkg-query >/dev/null || return 0
    local package missing=()
    for package; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || fail "first run: sudo apt-get install ${missing[*]}"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# environment NAME PIP_ARGUMENT...: makes $scratch/NAME, a virtual environment with these packages and no others.
environment() {
    python3 -m venv --without-pip "$scratch/$1"
    install_into "$@"
}

install_into() {
    "$root/build/tools/bin/pip" --python "$scratch/$1/bin/python" install --quiet --no-compile "${@:2}"
}

# Puts these tools on the path, from an environment that is kept between runs.
need_tools() {
    [[ -x build/tools/bin/pip ]] || python3 -m venv build/tools
    build/tools/bin/pip install --quiet 'pip>=22.3' "$@"
    PATH=$root/build/tools/bin:$PATH
}

# The requirements of one of the project's extras, a line each.
extra() {
    python3 -c 'import sys, tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"][sys.argv[1]], sep="\n")' "$1"
}

built_wheel() {
    compgen -G "$root/dist/protomeans-*manylinux*.whl" || fail "there is no wheel in dist/. Run .ci/wheel first."
}

# Runs the README's example away from the checkout, in the environment of this name.
quantise_photo() {
    (cd "$scratch" && "$1/bin/python" -I "$root/docs/examples/quantise_photo.py" && test -s quantised.png)
}

# build_native NAME PROGRAM MESON_OPTION...: builds $scratch/NAME/tests/native/PROGRAM. A warning is an error.
build_native() {
    [[ -d $scratch/$1 ]] || logged meson setup "$scratch/$1" -Dnative_checks=true -Dwerror=true "${@:3}"
    logged ninja -C "$scratch/$1" "tests/native/$2"
}

# Shows a command's output only if it fails.
logged() {
    "$@" >"$scratch/log" 2>&1 || { cat "$scratch/log" >&2; fail "failed: $*"; }
}

# same_digests FILE...: each line of these outputs of check_microkernels starts with the same digest.
same_digests() {
    tail -n +1 "$@"
    [[ $(cut -d ' ' -f 1 "$@" | sort -u | wc -l) == 1 ]] || fail "the bits differ."
}
