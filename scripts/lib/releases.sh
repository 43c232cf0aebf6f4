# shellcheck shell=bash
# Released versions: their update scripts, and their libraries for the tests. Sourced by setup.sh.

# Prints a script, with the file that each \ir names in its place.
expand_script() {
    local line
    while IFS= read -r line; do
        if [[ $line == '\ir '* ]]; then expand_script "${1%/*}/${line#'\ir '}"; else printf '%s\n' "$line"; fi
    done <"$1"
}

# install_upgrades DIRECTORY
install_upgrades() {
    local file
    for file in sql/upgrades/*; do expand_script "$file" >"$1/${file##*/}"; done
}

# Sets RELEASED_LIBRARIES to a folder with VERSION.so for each earlier release, built from its commit.
# It stays empty in a copy of the source that lacks the history.
build_released_libraries() {
    local folder=$PWD/target/released/pg$PG_MAJOR version commit source
    RELEASED_LIBRARIES=
    mkdir -p "$folder"
    while read -r version commit; do
        if [ -e "$folder/$version.so" ] || [ "$version" = "$(manifest version)" ]; then continue; fi
        git cat-file -e "$commit^{commit}" 2>/dev/null || return 0
        say "building $version, to test the update from it"
        source=$(mktemp -d)
        git archive "$commit" | tar -x -C "$source"
        # A release may be older than this server, and its update is worth testing all the same.
        grep -q "^pg$PG_MAJOR = " "$source/Cargo.toml" ||
            perl -pi -e "\$_ .= qq(pg$PG_MAJOR = [\"pgrx/pg$PG_MAJOR\"]\\n) if /^\\[features]/" "$source/Cargo.toml"
        (cd "$source" && CARGO_TARGET_DIR=$OLDPWD/target cargo build --locked --lib "${FEATURES[@]}")
        cp "target/debug/libsignup_gate.$LIBRARY_SUFFIX" "$folder/$version.so"
        # Cargo would take it for the present version's, which has the same name.
        rm -rf "$source" target/debug/libsignup_gate.* target/debug/deps/libsignup_gate.*
    done <sql/released/commits
    # shellcheck disable=SC2034 # for the scripts that source this file
    RELEASED_LIBRARIES=$folder
}
