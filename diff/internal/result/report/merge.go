package report

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/textfile"
)

const maxFileSize = 32 << 20

// Load reads a report that WriteJSON wrote.
func Load(path string) (*Report, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	r, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

func parse(text []byte) (*Report, error) {
	r := new(Report)
	err := json.Unmarshal(text, r)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line, column := textfile.Position(text, int(syntax.Offset)-1)
		return nil, fmt.Errorf("line %d, column %d: %w; a report is what --json prints", line, column, err)
	}
	switch {
	case r.Version > Version:
		return nil, fmt.Errorf("this diffharness reads reports of version %d, not %d", Version, r.Version)
	case err != nil:
		return nil, fmt.Errorf("not a report: %w", err)
	case r.Version < 1 || !slices.Contains([]verdict.Verdict{verdict.Pass, verdict.Fail, verdict.Inconclusive}, r.Verdict):
		return nil, errors.New("not a report: it has no version or no verdict")
	case (r.Verdict == verdict.Fail) != (len(r.Findings) > 0):
		return nil, errors.New("the verdict contradicts the findings")
	}
	return r, nil
}

// Merge joins the reports of all the shards of one run; names are for errors.
// It takes the reports over.
func Merge(names []string, shards []*Report) (*Report, error) {
	if err := checkShards(names, shards); err != nil {
		return nil, err
	}
	slices.SortFunc(shards, func(a, b *Report) int { return a.Shard.Index - b.Shard.Index })
	whole := shards[0]
	if whole.CutShort != "" {
		whole.CutShort = "shard 1: " + whole.CutShort
	}
	for _, shard := range shards[1:] {
		whole.add(shard)
	}
	whole.Shard = nil
	whole.DropShardData()
	SortFindings(whole.Findings)
	whole.Conclude(whole.Agreement())
	return whole, nil
}

func checkShards(names []string, shards []*Report) error {
	seen := map[int]string{}
	for i, r := range shards {
		first := shards[0]
		switch {
		case r.Shard == nil || r.Shard.Index < 1 || r.Shard.Index > r.Shard.Count:
			return fmt.Errorf("%s is not the report of a shard: run with --shard I/N --json", names[i])
		case r.Shard.Count != first.Shard.Count:
			return fmt.Errorf("%s is one of %d shards, but %s one of %d", names[i], r.Shard.Count, names[0], first.Shard.Count)
		case r.Seed != first.Seed:
			return fmt.Errorf("%s has seed %d, but %s seed %d", names[i], r.Seed, names[0], first.Seed)
		case r.Shard.Plan != first.Shard.Plan || r.Command != first.Command || len(r.Phases) != len(first.Phases) || len(r.Pools) != len(first.Pools):
			return fmt.Errorf("%s and %s are from different runs: the contracts, adapter, pools, options or version of diffharness differ", names[i], names[0])
		case seen[r.Shard.Index] != "":
			return fmt.Errorf("shard %d/%d is repeated, in %s and %s", r.Shard.Index, r.Shard.Count, seen[r.Shard.Index], names[i])
		}
		seen[r.Shard.Index] = names[i]
	}
	if len(shards) == 0 {
		return errors.New("there are no reports to merge")
	}
	for index, count := 1, shards[0].Shard.Count; index <= count; index++ {
		if seen[index] == "" {
			return fmt.Errorf("shard %d/%d is missing: only %d of the %d reports were given", index, count, len(shards), count)
		}
	}
	return nil
}

func (r *Report) add(shard *Report) {
	if r.CutShort == "" && shard.CutShort != "" {
		r.CutShort = fmt.Sprintf("shard %d: %s", shard.Shard.Index, shard.CutShort)
	}
	r.Owed.Merge(shard.Owed)
	r.addCounts(shard)
	r.Seconds = max(r.Seconds, shard.Seconds)
	for i, phase := range shard.Phases {
		r.Phases[i].Planned += phase.Planned
		r.Phases[i].Sequences += phase.Sequences
		r.Phases[i].Transitions += phase.Transitions
		r.Phases[i].Reverted += phase.Reverted
	}
	for i, pool := range shard.Pools {
		r.Pools[i].Explored = r.Pools[i].Explored.Join(pool.Explored)
		r.Pools[i].Roamed = r.Pools[i].Roamed.Join(pool.Roamed)
	}
	for _, finding := range shard.Findings {
		r.AddFinding(finding)
	}
	if r.Mutation != nil && shard.Mutation != nil {
		r.merge(shard.Mutation)
		r.Transitions -= shard.OpsEach // Each shard runs the original.
	}
	if r.Fork != nil && shard.Fork != nil {
		r.Fork.Merge(&shard.Fork.ForkStats)
	}
	if r.Hook != nil && shard.Hook != nil {
		r.Hook.Merge(&shard.Hook.Stats)
	}
	if r.Coverage != nil && shard.Coverage != nil {
		r.Coverage.Merge(shard.Coverage)
	}
	if r.Simulator != nil && shard.Simulator != nil {
		own := r.Simulator.each()
		for i, other := range shard.Simulator.each() {
			if i < len(own) {
				own[i].Merge(&other.GuestStats)
			}
		}
	}
}

// AddFinding adds a finding, or counts it with one of its kind and keeps the ordinary one, or else the shorter.
func (r *Report) AddFinding(f Finding) {
	i := slices.IndexFunc(r.Findings, func(other Finding) bool { return other.Kind == f.Kind })
	if i < 0 {
		r.Findings = append(r.Findings, f)
		return
	}
	kept, other := r.Findings[i], f
	if cmp.Or(other.rank()-kept.rank(), other.Length-kept.Length) < 0 {
		kept, other = other, kept
	}
	if kept.Count += other.Count; kept.rank() == other.rank() && other.Worst.share() > kept.Worst.share() {
		kept.Worst = other.Worst
	}
	r.Findings[i] = kept
}

// rank puts a fault of the bytecode first, then a simulator's on ordinary ops, then its others, and last what can be allowed.
func (f *Finding) rank() int {
	judged := f.Source == lockstep.Simulator
	return slices.Index([]bool{f.Allow == "" && !judged, f.IsOrdinary(), judged, true}, true)
}

// SortFindings puts first what matters most: by rank, then by the cost on ordinary ops, and then the shortest.
func SortFindings(findings []Finding) {
	cost := func(f *Finding) float64 {
		if !f.IsOrdinary() {
			return 0
		}
		return f.Worst.share()
	}
	slices.SortStableFunc(findings, func(a, b Finding) int {
		return cmp.Or(a.rank()-b.rank(), cmp.Compare(cost(&b), cost(&a)), a.Length-b.Length, cmp.Compare(a.Kind, b.Kind))
	})
}

// DropShardData removes what only a merge needs, unless the report is a shard's.
func (r *Report) DropShardData() {
	if r.Shard == nil && r.Coverage != nil {
		r.Coverage.Instructions.Bits, r.Coverage.Branches.Bits = nil, nil
	}
}
