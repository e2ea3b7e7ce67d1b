name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false # a failure on one Python must not cancel the other
      matrix:
        python: ["3.11", "3.x"] # the oldest that is allowed, and the newest there is
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the tests compare with released commits
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - run: bash .ci/run

  lowest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/install-programs
      - run: pip install nox uv
      - run: nox -s lowest

  regress:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install nox
      - run: nox -s regress -- "$BASE"
        env:
          BASE: ${{ github.event.pull_request.base.sha }}

  history:
    if: github.event_name == 'push'
    runs-on: ubuntu-latest
    concurrency:
      group: history # one at a time, for each adds to the same branch
      queue: max # otherwise a third push cancels the run that is waiting
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install nox
      - run: nox -s history -- --branch bench-history
      - uses: actions/upload-artifact@v4
        with:
          name: history-report
          path: results/history/report
