name: diffharness gate
description: Check that a Uniswap v3 fork or simulator is exact to the wei.
inputs:
  contracts:
    description: A built Foundry or Hardhat project, or the pool's artifact or code.
  adapter:
    description: The shell command of a simulator's adapter.
  regressions:
    description: A folder of saved reproducers, to run first.
  duration:
    description: How long to go on with random ops, such as 10m.
  seed:
    description: The seed.
runs:
  using: composite
  steps:
    - uses: actions/setup-go@v5
      with:
        go-version: "1.26"
        cache: false
    - uses: actions/cache@v4
      with:
        path: |
          ~/.cache/go-build
          ~/go/pkg/mod
        key: diffharness-${{ runner.os }}-${{ runner.arch }}-${{ github.action_ref }}
    - shell: bash
      run: go build -C "$GITHUB_ACTION_PATH/../../.." -o "$RUNNER_TEMP/diffharness" ./cmd/diffharness
    # Inputs go through variables, so that none is read as shell code. An empty one is as good as unset.
    - shell: bash
      env:
        DIFFHARNESS_CONTRACTS: ${{ inputs.contracts }}
        DIFFHARNESS_ADAPTER: ${{ inputs.adapter }}
        DIFFHARNESS_REGRESSIONS: ${{ inputs.regressions }}
        DIFFHARNESS_DURATION: ${{ inputs.duration }}
        DIFFHARNESS_SEED: ${{ inputs.seed }}
      run: |
        if [[ -z $DIFFHARNESS_CONTRACTS$DIFFHARNESS_ADAPTER ]]; then
          echo "::error::Give contracts or adapter: without either, the gate would check Uniswap against itself."
          exit 2
        fi
        "$RUNNER_TEMP/diffharness" gate --html diffharness-out/report.html --junit diffharness-out/report.xml
    - if: failure()
      uses: actions/upload-artifact@v4
      with:
        name: diffharness-${{ github.job }}
        path: diffharness-out
