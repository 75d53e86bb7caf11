name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

defaults:
  run:
    shell: bash

env:
  # A newer clippy brings new warnings, so the version moves by a commit.
  RUSTUP_TOOLCHAIN: 1.95.0

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: 17
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - run: .ci/run

  spark3:
    name: Spark 3.5
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: 17
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: npm run test:spark3

  # The tarballs are installed on this Node by the job `install`.
  lts:
    name: newest Node LTS
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 26
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: npm run test:git
      - run: npm run test:native

  build:
    name: build ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: x86_64-unknown-linux-gnu, runner: ubuntu-24.04 }
          - { target: x86_64-unknown-linux-musl, runner: ubuntu-24.04 }
          - { target: aarch64-unknown-linux-gnu, runner: ubuntu-24.04-arm, test: true }
          - { target: aarch64-unknown-linux-musl, runner: ubuntu-24.04-arm }
          - { target: x86_64-apple-darwin, runner: macos-15 }
          - { target: aarch64-apple-darwin, runner: macos-15, test: true }
          - { target: x86_64-pc-windows-msvc, runner: windows-2025, test: true }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --target ${{ matrix.target }}
      - if: runner.os == 'Linux'
        uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: pip install cargo-zigbuild==0.24.1 ziglang==0.17.1
      - run: npm ci --ignore-scripts
      - run: node scripts/build-addon.mjs --target ${{ matrix.target }}
      - if: matrix.test
        run: cargo test --release --locked --workspace --target ${{ matrix.target }}
      - uses: actions/upload-artifact@v5
        with:
          name: addon-${{ matrix.target }}
          path: saltjoin.*.node
          if-no-files-found: error

  pack:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - uses: actions/download-artifact@v6
        with:
          pattern: addon-*
          merge-multiple: true
      # Cargo lists the crates whose licences go with each addon.
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: npm ci --ignore-scripts
      - run: node scripts/build-dist.mjs
      - run: node scripts/pack.mjs --all
      - run: node --test __test__/install/lint.mjs
      - uses: actions/upload-artifact@v5
        with:
          name: packages
          path: packages/*.tgz
          if-no-files-found: error

  install:
    name: install on ${{ matrix.runner }}, Node ${{ matrix.node }}
    needs: pack
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-2025]
        node: [20, 24, 26]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
      - uses: actions/download-artifact@v6
        with:
          name: packages
          path: packages
      - run: node --test __test__/install/tarballs.mjs
      # Not a job's `container`, because actions do not run in Alpine on arm64.
      - name: The same on musl
        if: runner.os == 'Linux'
        run: >-
          docker run --rm --volume "$PWD:/saltjoin:ro" --workdir /saltjoin node:${{ matrix.node }}-alpine
          node --test __test__/install/tarballs.mjs

  publish:
    if: github.event_name == 'push' && github.ref_type == 'tag'
    needs: [checks, spark3, lts, install]
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    environment: npm
    permissions:
      id-token: write
    steps:
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: actions/download-artifact@v6
        with:
          name: packages
      # The root goes last, so that nobody installs it without its addon. A second run finishes a failed one.
      - name: Publish the platforms' packages, then the root
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: |
          version=${GITHUB_REF_NAME#v}
          if [ ! -f "saltjoin-$version.tgz" ]; then
            echo "::error::The tag $GITHUB_REF_NAME is not the version in package.json."
            exit 1
          fi
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "$NPM_TOKEN"
          case $version in *-*) tag=next ;; *) tag=latest ;; esac
          for tarball in saltjoin-?*-"$version".tgz "saltjoin-$version.tgz"; do
            name=${tarball%"-$version.tgz"}
            if [ -z "$(npm view "$name@$version" version 2>/dev/null)" ]; then
              npm publish "./$tarball" --provenance --access public --tag "$tag"
            fi
          done
