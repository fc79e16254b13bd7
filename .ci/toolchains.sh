# Compilers and emulators for the other systems, on Debian 12 for x86-64. .ci/cross and scripts/dist
# source this from the project's root. Apart from Debian's packages and rustup's targets, all of it
# lives in target/cross.

source .ci/install.sh

WINDOWS=x86_64-pc-windows-gnu
ARM=aarch64-unknown-linux-gnu
MACOS=aarch64-apple-darwin

export CARGO_TARGET_DIR=$PWD/target/cross
ZIG=$CARGO_TARGET_DIR/zig

install_compilers() {
    install_rust_targets $WINDOWS $ARM $MACOS
    install_packages build-essential python3-venv \
        gcc-mingw-w64-x86-64-win32 gcc-aarch64-linux-gnu libc6-dev-arm64-cross
    # Zig compiles C and links for macOS without Apple's SDK.
    if [ ! -x "$ZIG/bin/cargo-zigbuild" ]; then
        python3 -m venv "$ZIG"
        "$ZIG/bin/pip" install --quiet cargo-zigbuild==0.24.1 ziglang==0.17.1
    fi
}

# Runs a cargo command for a target: cargo_for TARGET COMMAND [ARGUMENT...]
cargo_for() {
    local target=$1 command=$2
    shift 2
    PATH=$ZIG/bin:$PATH cargo "$command" --locked --config .ci/cross.toml --target "$target" "$@"
}

# Makes `wine` and `qemu-aarch64` ready to run what was built.
prepare_emulators() {
    install_packages qemu-user tmux wine wine64
    export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
    # Wine takes the encoding of file names from the locale.
    export LC_ALL=C.UTF-8
    # Without the overrides, Wine offers to download Mono and Gecko.
    export WINEPREFIX=$CARGO_TARGET_DIR/wine WINEDLLOVERRIDES="mscoree,mshtml=" WINEDEBUG=-all
    local library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    if [ ! -e "$library" ]; then
        wine wineboot --init
        wineserver --wait
        x86_64-w64-mingw32-gcc -shared -o "$library" .ci/process-prng.c -ladvapi32
    fi
}
