# Installs the programs that the checks need. Other scripts source this from the project's root.

# Installs those of the named Debian packages that are missing.
install_packages() {
    local package missing=() as_root=()
    for package in "$@"; do
        if [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2> /dev/null)" != installed ]; then
            missing+=("$package")
        fi
    done
    if [ ${#missing[@]} = 0 ]; then return; fi
    if [ "$(id -u)" != 0 ]; then as_root=(sudo); fi
    "${as_root[@]}" apt-get update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

# Puts a program from conda-forge on PATH: install_from_conda NAME VERSION
install_from_conda() {
    local prefix=$PWD/target/tools/$1-$2
    if [ ! -x "$prefix/bin/$1" ]; then
        if ! command -v micromamba > /dev/null; then
            echo "This check gets $1 $2 from conda-forge. Install micromamba, and run it again." >&2
            exit 1
        fi
        micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge "$1=$2"
    fi
    PATH=$prefix/bin:$PATH
}

# Adds the standard library of each named target that the toolchain lacks.
install_rust_targets() {
    local target
    for target in "$@"; do
        [ -d "$(rustc --print target-libdir --target "$target")" ] || rustup target add "$target"
    done
}
