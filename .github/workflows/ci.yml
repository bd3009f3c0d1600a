name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    name: All checks on Linux
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # .ci/run installs Debian's packages, and this image is Debian with the oldest supported Node.
      image: node:20-bookworm
      # The tests make namespaces and mounts, and need the processes that they kill to be reaped.
      options: --privileged --init --shm-size=1g
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
          # One test builds release 0.2 from the history.
          fetch-depth: 0
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - name: Run .ci/run
        # The job runs as root, but its checkout and its home folder belong to the runner's user.
        # Git and other programs refuse folders that have another owner.
        run: |
          chown -R root:root .
          HOME=/root .ci/run

  other-systems:
    name: npm test on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
          # One test builds release 0.2 from the history.
          fetch-depth: 0
      - uses: actions/setup-node@v6
        with:
          node-version: 24
          cache: npm
      - run: npm ci --no-audit --no-fund
      - run: npm test
