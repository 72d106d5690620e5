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
  make:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        target: [check, test, ordeals]
    # The tests fetch their servers from Debian. Prism's tests make a network namespace.
    container:
      image: python:3.11-bookworm
      options: --init --cap-add SYS_ADMIN --cap-add NET_ADMIN
    steps:
      - uses: actions/checkout@v4
      - name: Install Java and Maven, for Kafka
        if: matrix.target != 'check'
        run: apt-get update && apt-get install --yes --no-install-recommends default-jre-headless maven
      - name: Install micromamba, for rclone
        if: matrix.target != 'check'
        uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - name: Install Go, for Prism
        if: matrix.target == 'ordeals'
        uses: actions/setup-go@v5
        with:
          go-version: stable
          cache: false
      - run: make ${{ matrix.target }}
