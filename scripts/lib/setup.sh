# shellcheck shell=bash
# Finds or installs what a build needs. Sourced from the project's root.

source scripts/lib/releases.sh

manifest() { sed -n "s/^$1 = \"=\{0,1\}\(.*\)\"$/\1/p" Cargo.toml; }
PGRX_VERSION=$(manifest pgrx)
RUST_VERSION=$(manifest rust-version)
# PROFILE=dev builds what ships unoptimised, for a quick trial.
PROFILE=${PROFILE:-release}
LIBRARY_SUFFIX=$([ "$(uname)" = Darwin ] && echo dylib || echo so)
TOOLS=${XDG_CACHE_HOME:-$HOME/.cache}/signup_gate

say() { printf '==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }
has() { command -v "$1" >/dev/null; }
is_root() { [ "$(id -u)" = 0 ]; }

as_root() {
    if is_root; then "$@"; else
        has sudo || die "this step needs root or sudo: $*"
        sudo "$@"
    fi
}

# need WHAT DEBIAN_PACKAGES CHECK...: notes the packages as missing unless the check succeeds.
MISSING=()
MISSING_PACKAGES=()
need() {
    local what=$1 packages
    read -ra packages <<<"$2"
    shift 2
    "$@" >/dev/null 2>&1 && return
    MISSING+=("$what (on Debian: ${packages[*]})")
    MISSING_PACKAGES+=("${packages[@]}")
}

install_missing() {
    [ ${#MISSING[@]} = 0 ] && return
    if ! has apt-get; then
        printf 'missing: %s\n' "${MISSING[@]}" >&2
        die "install these with your package manager, then run the command again"
    fi
    say "installing ${MISSING_PACKAGES[*]}"
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${MISSING_PACKAGES[@]}" >&2 ||
        die "could not install ${MISSING_PACKAGES[*]}." \
            'If this system has no PostgreSQL 15 to 18, scripts/get-postgres 17 gives a PG_CONFIG.'
    MISSING=()
    MISSING_PACKAGES=()
}

has_libclang() {
    [ -n "${LIBCLANG_PATH:-}" ] ||
        compgen -G '/usr/lib/llvm-*/lib/libclang.so' || compgen -G '/usr/lib*/libclang.so*' ||
        [ -e /Library/Developer/CommandLineTools/usr/lib/libclang.dylib ]
}
has_server() { [ -x "$("${PG_CONFIG:-pg_config}" --bindir)/initdb" ]; }
has_server_headers() { [ -e "$("${PG_CONFIG:-pg_config}" --includedir-server)/postgres.h" ]; }
postgres_major() { "${PG_CONFIG:-pg_config}" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'; }

check_rust() {
    has cargo || die "Rust $RUST_VERSION or later is missing; install it with rustup"
    local found
    found=$(rustc --version | cut -d' ' -f2)
    printf '%s\n' "$RUST_VERSION" "$found" | sort -CV ||
        die "Rust $RUST_VERSION or later is needed, and this is $found; run: rustup update"
}

# Only the tests need it: the install script is written by hand.
install_cargo_pgrx() {
    # It adds a flag to some builds only, and so compiles all twice. build.rs gives it to the library.
    export CARGO_PGRX_DISABLE_GC_SECTIONS_WORKAROUND=1
    local root=$TOOLS/cargo-pgrx-$PGRX_VERSION
    PATH=$root/bin:$PATH
    [ "$(cargo pgrx --version 2>/dev/null)" = "cargo-pgrx $PGRX_VERSION" ] && return
    say "installing cargo-pgrx $PGRX_VERSION into $root (a few minutes, once)"
    # Unoptimised, it builds in half the time and runs fast enough.
    CARGO_PROFILE_DEV_DEBUG=false \
        cargo install cargo-pgrx --version "=$PGRX_VERSION" --locked --debug --root "$root"
}

# Sets PG_CONFIG, PG_MAJOR and FEATURES, with every build tool in place.
set_up_build() {
    check_rust
    if [ -n "${PG_CONFIG:-}" ]; then
        has "$PG_CONFIG" || die "PG_CONFIG=$PG_CONFIG is not a program"
    fi
    local major
    major=$(postgres_major 2>/dev/null) || true
    major=${major:-15}
    need "a C compiler" build-essential has cc
    need pkg-config pkg-config has pkg-config
    need "OpenSSL's headers" libssl-dev pkg-config --exists openssl
    need "libpq's headers" libpq-dev pkg-config --exists libpq
    need libclang libclang-dev has_libclang
    need "a PostgreSQL $major server" "postgresql-$major" has_server
    need "PostgreSQL $major's server headers" "postgresql-server-dev-$major" has_server_headers
    install_missing
    has_server_headers || die "${PG_CONFIG:-pg_config} names no server headers"

    PG_CONFIG=$("${PG_CONFIG:-pg_config}" --bindir)/pg_config
    PG_MAJOR=$(postgres_major)
    grep -q "^pg$PG_MAJOR = " Cargo.toml ||
        die "PostgreSQL $PG_MAJOR is not supported; set PG_CONFIG to the pg_config of 15, 16, 17 or 18"
    # shellcheck disable=SC2034 # for the scripts that source this file
    FEATURES=(--no-default-features --features "pg$PG_MAJOR")
    export PGRX_HOME=$TOOLS/pgrx PGRX_PG_CONFIG_PATH=$PG_CONFIG
    mkdir -p "$PGRX_HOME"
    # While this file is missing, every build makes pgrx's bindings anew.
    [ -e "$PGRX_HOME/config.toml" ] || echo '[configs]' >"$PGRX_HOME/config.toml"
}

built() { echo "$PWD/target/${PROFILE/dev/debug}"; }

# Builds a release, and lays its files out under STAGE as they go into the server.
stage_release() {
    STAGE=$PWD/target/stage/pg$PG_MAJOR
    say "building the extension for PostgreSQL $PG_MAJOR, with the profile $PROFILE"
    cargo build --locked --lib --profile "$PROFILE" "${FEATURES[@]}" >&2
    local version libraries scripts suffix=so
    version=$(manifest version)
    libraries=$STAGE$("$PG_CONFIG" --pkglibdir)
    scripts=$STAGE$("$PG_CONFIG" --sharedir)/extension
    [ "$PG_MAJOR" = 15 ] || suffix=$LIBRARY_SUFFIX
    rm -rf "$STAGE"
    mkdir -p "$libraries" "$scripts"
    cp "$(built)/libsignup_gate.$LIBRARY_SUFFIX" "$libraries/signup_gate-$version.$suffix"
    sed "s/@CARGO_VERSION@/$version/" signup_gate.control >"$scripts/signup_gate.control"
    expand_script sql/install.sql >"$scripts/signup_gate--$version.sql"
    install_upgrades "$scripts"
    chmod -R u=rwX,go=rX "$STAGE"
}

# Sets PROGRAM to a release build of signup-gate.
build_program() {
    say "building the program signup-gate"
    cargo build --locked --profile "$PROFILE" --package signup-gate-cli
    PROGRAM=$(built)/signup-gate
}

# stage_program DIRECTORY: adds it to STAGE.
stage_program() {
    build_program
    install -d -m 755 "$STAGE$1"
    install -m 755 "$PROGRAM" "$STAGE$1/"
}

need_node() {
    need Node.js nodejs has node
    need npm npm has npm
}

need_tor_files() { need "Tor's IP-to-country files" tor-geoipdb test -e /usr/share/tor/geoip6; }

# npm_install DIRECTORY
npm_install() {
    [ "$1/node_modules/.package-lock.json" -nt "$1/package-lock.json" ] ||
        (cd "$1" && npm ci --silent --no-audit --no-fund)
}
