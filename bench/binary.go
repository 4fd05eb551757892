package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/atomicfile"
	"github.com/diffharness/diffharness/reference"
)

// binary is the path of a diffharness that has been built.
type binary string

// build makes the binary as .ci/release does. The first time, that takes about five minutes.
func build(dir string) (binary, error) {
	path := filepath.Join(dir, "diffharness")
	cmd := exec.Command("go", "build", "-trimpath", "-pgo="+profilePath, "-o", path, "./cmd/diffharness")
	cmd.Stderr, cmd.Env = os.Stderr, append(os.Environ(), "CGO_ENABLED=0")
	return binary(path), cmd.Run()
}

type result struct {
	Transitions, Seconds float64
	// peak is the most memory that the process held, in bytes.
	peak float64
}

func (b binary) run(args ...string) (r result, err error) {
	cmd := exec.Command(string(b), append(args, "--json")...)
	output, err := cmd.Output()
	if err != nil {
		return r, fmt.Errorf("%v: %w", args, err)
	}
	r.peak = peakMemory(cmd.ProcessState)
	return r, json.Unmarshal(output, &r)
}

// lockstep returns the rate at which the pool's alphabet is enumerated, with
// full comparison and bounds. A run of depth 1 tells the time to build the pool.
func (b binary) lockstep(pool *fixtures.Pool, workers int) (float64, error) {
	path := string(b) + "-pool.json"
	if err := pool.Save(path); err != nil {
		return 0, err
	}
	args := []string{"--pool", path, "--steps", "0", "--engine", "direct", "--workers", fmt.Sprint(workers), "--depth"}
	setup, err := b.run(append(args, "1")...)
	if err != nil {
		return 0, err
	}
	whole, err := b.run(append(args, "4")...)
	return (whole.Transitions - setup.Transitions) / (whole.Seconds - setup.Seconds), err
}

// quotes returns the seconds that some lone swaps on a large pool take, on both engines.
func (b binary) quotes(count int) (float64, error) {
	pool, base, path := ladder(1400), string(b)+"-base.json", string(b)+"-quotes.jsonl"
	var lines []byte
	for i := range count {
		op := pool.Alphabet[i%len(pool.Alphabet)]
		op.AmountSpecified = op.AmountSpecified.Add(reference.NewInt(int64(i)))
		lines = fmt.Appendln(lines, fixtures.MarshalOp(&op))
	}
	if err := cmp.Or(pool.Save(base), atomicfile.Write(path, lines)); err != nil {
		return 0, err
	}
	started := time.Now()
	_, err := b.run("run", path, "--pool", base)
	return time.Since(started).Seconds(), err
}
