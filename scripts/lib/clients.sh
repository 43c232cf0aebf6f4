# shellcheck shell=bash
# The outside programs that tests drive, with the adapters installed as users would get them.

# python_environment NAME PIP_ARGUMENTS...: sets PYTHON to one that has those packages.
python_environment() {
    local folder=$TOOLS/python-$1
    shift
    PYTHON=$folder/bin/python
    [ -x "$PYTHON" ] || /usr/bin/python3 -m venv "$folder"
    "$PYTHON" -m pip install --quiet --disable-pip-version-check "$@" >&2
}

need_venv() { need "Python's venv" python3-venv /usr/bin/python3 -c 'import ensurepip'; }

need_clients() {
    need_node
    need_venv
    need "PyJWT with cryptography" "python3-jwt python3-cryptography" /usr/bin/python3 -c 'import jwt, cryptography'
    need PgBouncer pgbouncer env PATH="$PATH:/usr/sbin" pgbouncer --version
    need "the openssl program" openssl has openssl
    need nginx nginx-light env PATH="$PATH:/usr/sbin" nginx -v
    need curl curl has curl
    need Chromium "chromium fonts-dejavu-core" has "${CHROMIUM:-chromium}"
    need_tor_files
}

set_up_clients() {
    local plugin=tests/clients/node_modules/signup-gate-better-auth tarball
    npm_install tests/clients
    npm_install integrations/better-auth
    mkdir -p target
    tarball=$(cd integrations/better-auth && npm pack --silent --pack-destination ../../target)
    rm -rf "$plugin" && mkdir "$plugin"
    tar -xzf "target/$tarball" -C "$plugin" --strip-components 1
    # There it finds the package that it imports.
    cp examples/supabase/send-sms.js tests/clients/node_modules/send-sms.mjs

    python_environment fuzzer schemathesis==4.32.5
    export SCHEMATHESIS=${PYTHON%/*}/schemathesis

    # pip builds a wheel of a folder, and installs that.
    python_environment django -r tests/clients/django_allauth/requirements.txt ./integrations/django-allauth

    cargo build --locked --package signup-gate-cli
    CHROMIUM=$(command -v "${CHROMIUM:-chromium}")
    export CHROMIUM DJANGO_PYTHON=$PYTHON SIGNUP_GATE_PROGRAM=$PWD/target/debug/signup-gate
}
