package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"runtime/pprof"

	"github.com/google/pprof/profile"

	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/internal/atomicfile"
)

// profilePath is not cmd/diffharness/default.pgo, which would have every first `go run` compile all dependencies anew.
const profilePath = ".ci/release.pgo"

// writeProfile saves the CPU profile by which releases are optimized: a part of each workload, and the benchmark's own swaps.
func writeProfile(ctx context.Context, all []workload) error {
	var raw bytes.Buffer
	if err := pprof.StartCPUProfile(&raw); err != nil {
		return err
	}
	_, err := diff.Check(ctx, fullRange(), diff.Search{Steps: diff.None}, diff.Options{Engine: "direct"})
	for _, w := range all {
		search := diff.Search{Steps: 100_000, Depth: 2}
		if w.options.Hook.Code != "" {
			search = diff.Search{Steps: 20_000}
		}
		r, failed := diff.Gate(ctx, diff.Suite{Search: search}, w.options)
		if err = cmp.Or(err, failed); err == nil && r.Verdict() != diff.Pass {
			err = fmt.Errorf("the gate does not pass %s", w.name)
		}
	}
	if pprof.StopCPUProfile(); err != nil {
		return err
	}
	p, err := profile.Parse(&raw)
	if err != nil {
		return err
	}

	// The compiler reads functions, lines and who calls whom. The rest is bulk, and paths of this machine.
	const depth = 2
	p.Mapping, p.TimeNanos = nil, 0
	for _, location := range p.Location {
		location.Mapping, location.Address = nil, 0
	}
	for _, function := range p.Function {
		function.Filename = ""
	}
	for _, sample := range p.Sample {
		sample.Location = sample.Location[:min(len(sample.Location), depth)]
	}
	raw.Reset()
	if err := p.Compact().Write(&raw); err != nil {
		return err
	}
	return atomicfile.Write(profilePath, raw.Bytes())
}
