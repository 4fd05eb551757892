package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/diffharness/diffharness/fixtures"
)

// binary is the path of a diffharness that has been built.
type binary string

func build(dir string) (binary, error) {
	path := filepath.Join(dir, "diffharness")
	cmd := exec.Command("go", "build", "-o", path, "./cmd/diffharness")
	cmd.Stderr = os.Stderr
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
