# This workflow has not been run: the project has had no hosted CI yet. The scripts that it calls have, on Debian.
name: CI
on: [push, pull_request]
permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        image: ["debian:12", "debian:13", "ubuntu:22.04", "ubuntu:24.04"]
    container:
      image: ${{ matrix.image }}
      # The tests of UHD and of IP make network namespaces and TUN devices, or else are skipped.
      options: --device /dev/net/tun --security-opt seccomp=unconfined --security-opt apparmor=unconfined
    steps:
      - run: apt-get update -qq && apt-get install -y -qq --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - run: bash .ci/run

  conda:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq xvfb xauth iproute2
      # The radio examples are tested in a network namespace, or else are skipped.
      - run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: scripts/test --conda
