set positional-arguments

golangci_lint := "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0"

# List the recipes
default:
    @{{ quote(just_executable()) }} --list --unsorted

# Build ./filer
build:
    CGO_ENABLED=0 go build -trimpath -pgo cmd/filer/release.pgo -o filer ./cmd/filer

# Build static binaries in bin/
static *archs="amd64 arm64":
    cmd/filer/debian/binary {{ archs }}

# Build Debian packages in bin/
deb *archs="amd64 arm64":
    cmd/filer/debian/build {{ archs }}

# Run the tests that need nothing installed; arguments go to `go test`
test *args:
    go test ./... "$@"

# Run the simulator until so many crashes have passed; other seeds make other runs
simulate crashes="200000" seed="1":
    go test ./internal/simulator -count 1 -timeout 0 -v -crashes "$1" -seed "$2"

# Run go vet, golangci-lint, ESLint and shellcheck
lint:
    go vet -tags e2e ./...
    go run {{ golangci_lint }} run
    npx --yes --package eslint@9.39.1 -- eslint --config internal/admin/page/eslint.config.mjs internal/admin/page
    git grep -lE '^#!/usr/bin/env bash$' | xargs shellcheck
    shellcheck cmd/filer/debian/postinst cmd/filer/debian/prerm cmd/filer/debian/postrm cmd/filer/completion/filer.bash

# Install the real clients and the peers (root, Debian 12)
setup:
    e2e/lab/setup

# Run the real-client tests (root); for example `just e2e -run Crash -rounds 100`
e2e *args:
    go test -tags e2e -count 1 -timeout 0 -v ./e2e "$@"

# Run every protocol through failures on a full pool, and verify every byte (root); seed 0 picks one
soak duration="30m" seed="0" disk_mib="256":
    go test -tags e2e -count 1 -timeout 0 -v ./e2e -run '^TestSoak$' -soak "$1" -soak-seed "$2" -soak-disk "$3"

# Measure speed and scale beside the peers (root); for one part, see `just bench --help`
bench *args:
    if [ $# -gt 0 ]; then go run ./bench "$@"; else for part in compare beyond aged scale mix; do go run ./bench $part || exit; done; fi

# Renew the profile that guides the compiler (root)
profile:
    go run ./bench profile cmd/filer/release.pgo
