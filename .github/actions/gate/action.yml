name: diffharness gate
description: Check that a Uniswap fork, hook or simulator is exact to the wei.
inputs:
  contracts:
    description: A built Foundry or Hardhat project, or the pool's artifact or code.
  hook:
    description: A v4 hook's artifact, or its built project.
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
    # A binary that the project has installed is used. Otherwise one is built from this checkout, and cached by its source.
    - id: find
      shell: bash
      run: |
        binary=$(PATH="$PWD/node_modules/.bin:$PATH" command -v diffharness || true)
        if [[ -z $binary ]]; then
          binary=$RUNNER_TEMP/diffharness-bin/diffharness
          source=$(cd "$GITHUB_ACTION_PATH/../../.." &&
            find go.mod go.sum cmd contracts diff evmharness fixtures internal reference -type f -exec git hash-object --no-filters {} + -print | LC_ALL=C sort | git hash-object --stdin)
          echo "source=$source" >>"$GITHUB_OUTPUT"
        fi
        echo "binary=$binary" >>"$GITHUB_OUTPUT"
        # The legs of a matrix, and two uses in one job, each need an artifact's name of their own.
        echo "unique=$(od -An -N4 -tx4 /dev/urandom | tr -d ' ')" >>"$GITHUB_OUTPUT"
    - id: cache
      if: steps.find.outputs.source != ''
      uses: actions/cache/restore@v4
      with:
        path: ${{ runner.temp }}/diffharness-bin
        key: diffharness-${{ runner.os }}-${{ runner.arch }}-${{ steps.find.outputs.source }}
    - if: steps.find.outputs.source != '' && steps.cache.outputs.cache-hit != 'true'
      uses: actions/setup-go@v5
      with:
        go-version: "1.26"
        cache: false
    - if: steps.find.outputs.source != '' && steps.cache.outputs.cache-hit != 'true'
      shell: bash
      run: go build -C "$GITHUB_ACTION_PATH/../../.." -o "$RUNNER_TEMP/diffharness-bin/" ./cmd/diffharness
    # It is saved now, since a job whose gate fails would not save it at its end.
    - if: steps.find.outputs.source != '' && steps.cache.outputs.cache-hit != 'true'
      uses: actions/cache/save@v4
      with:
        path: ${{ runner.temp }}/diffharness-bin
        key: ${{ steps.cache.outputs.cache-primary-key }}
    # Inputs go through variables, so that none is read as shell code. An empty one is as good as unset.
    - shell: bash
      env:
        BINARY: ${{ steps.find.outputs.binary }}
        DIFFHARNESS_CONTRACTS: ${{ inputs.contracts }}
        DIFFHARNESS_HOOK: ${{ inputs.hook }}
        DIFFHARNESS_ADAPTER: ${{ inputs.adapter }}
        DIFFHARNESS_REGRESSIONS: ${{ inputs.regressions }}
        DIFFHARNESS_DURATION: ${{ inputs.duration }}
        DIFFHARNESS_SEED: ${{ inputs.seed }}
      run: |
        if [[ -z $DIFFHARNESS_CONTRACTS$DIFFHARNESS_HOOK$DIFFHARNESS_ADAPTER ]]; then
          echo "::error::Give contracts, hook or adapter: without one, the gate would check Uniswap against itself."
          exit 2
        fi
        "$BINARY" gate --html diffharness-out/report.html --junit diffharness-out/report.xml
    - if: failure()
      uses: actions/upload-artifact@v4
      with:
        name: diffharness-${{ github.job }}-${{ strategy.job-index }}-${{ steps.find.outputs.unique }}
        path: diffharness-out
