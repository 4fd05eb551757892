# The gate on four machines. It expects a clone of diffharness at lib/diffharness,
# as a submodule, and the pool's artifact at out/Pool.sol/Pool.json.
name: conformance
on: [push, pull_request]
jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with: { submodules: recursive }
      - uses: foundry-rs/foundry-toolchain@v1
      - uses: actions/setup-go@v5
        with: { go-version: "1.26", cache-dependency-path: lib/diffharness/go.sum }
      - run: |
          forge build
          mkdir kit
          cp out/Pool.sol/Pool.json kit/
          go build -C lib/diffharness -o "$PWD/kit/" ./cmd/diffharness
      - uses: actions/upload-artifact@v4
        with: { name: kit, path: kit }

  shard:
    needs: build
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix: { shard: [1, 2, 3, 4] }
    steps:
      - uses: actions/download-artifact@v4
        with: { name: kit }
      - env: { SHARD: "${{ matrix.shard }}" }
        run: |
          chmod +x diffharness
          mkdir -p diffharness-out
          ./diffharness gate --contracts Pool.json --steps 4000000 --shard "$SHARD/4" --json > "diffharness-out/shard-$SHARD.report"
      - if: always()
        uses: actions/upload-artifact@v4
        with: { name: "shard-${{ matrix.shard }}", path: diffharness-out }

  # This job has the verdict: it fails if a shard failed, or never reported.
  merge:
    needs: shard
    if: ${{ !cancelled() }}
    runs-on: ubuntu-latest
    steps:
      - uses: actions/download-artifact@v4
        with: { merge-multiple: true }
      - run: |
          chmod +x diffharness
          ./diffharness merge shard-*.report --junit gate.xml
