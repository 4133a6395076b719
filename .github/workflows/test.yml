name: Test

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 5 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    if: github.event_name != 'schedule'
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: npm ci
      - run: npm run lint && npm run format:check && npm run typecheck
      # Some tests create sockets, and with macOS's own temp dir their paths would be too long.
      - run: npm test
        env: { TMPDIR: /tmp }

  # Some of the Windows checks compare their results with those on Linux.
  prepare-windows:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 22 }
      - run: npm ci
      - run: npm run test:windows -- --prepare prepared
      - uses: actions/upload-artifact@v7
        with: { name: prepared, path: prepared }

  windows:
    needs: prepare-windows
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22]
    runs-on: windows-latest
    timeout-minutes: 30
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: "${{ matrix.node }}" }
      - uses: actions/download-artifact@v8
        with: { name: prepared, path: prepared }
      - run: node test/windows/run.js --from prepared

  # The package uses private parts of Vitest, so we want to hear of a change before it is released.
  prerelease:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 24 }
      - run: npm ci
      - name: Install Vitest's newest prerelease, or the release that has followed it
        run: |
          version=$(npm view vitest versions --json | jq -r last)
          npm install --no-save --force "vitest@$version" "@vitest/coverage-v8@$version"
      - run: npm test
