# Sets up the tools that build the page. web/build and .ci/web source this from the project's root.
# Apart from Debian's packages and rustup's target, what it fetches lives in web/.

source .ci/install.sh

WASM=wasm32-unknown-unknown
export CARGO_TARGET_DIR=$PWD/web/target
export CC_wasm32_unknown_unknown=clang AR_wasm32_unknown_unknown=llvm-ar
# Panic messages name source files, and should not name the builder's directories.
export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS="-Ctarget-feature=+simd128 --remap-path-prefix=$HOME=~ --remap-path-prefix=$PWD=."

# need PROGRAM:PACKAGE...: installs the missing programs on Debian, and names them elsewhere.
need() {
    local pair programs=() packages=()
    for pair in "$@"; do
        if ! command -v "${pair%:*}" > /dev/null; then
            programs+=("${pair%:*}")
            packages+=("${pair#*:}")
        fi
    done
    if [ ${#programs[@]} = 0 ]; then return; fi
    if ! command -v apt-get > /dev/null; then
        echo "The web page needs these programs: ${programs[*]}. Install them, and run this again." >&2
        exit 1
    fi
    install_packages "${packages[@]}"
}

install_web_tools() {
    # clang compiles the C of ring and libzstd.
    need cc:build-essential clang:clang llvm-ar:llvm python3:python3
    install_rust_targets $WASM
    if ! node -e 'process.exit(parseInt(process.versions.node) < 26 ? 1 : 0)'; then
        echo "The web page needs Node.js 26 or later. Install it, and run this again." >&2
        exit 1
    fi
    if [ ! web/node_modules/.package-lock.json -nt web/package-lock.json ]; then
        (cd web && npm ci --no-audit --no-fund --loglevel=error)
    fi
}
