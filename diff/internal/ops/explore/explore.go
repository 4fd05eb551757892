// Package explore enumerates every sequence of ops up to a depth, sharing
// prefixes. Its memory grows with the depth, not with the number of sequences.
package explore

import (
	"context"
	"math/rand/v2"

	"github.com/diffharness/diffharness/reference"
)

// The limits of an enumeration.
const (
	MaxDepth     = 32
	MaxSequences = 1e12
)

// Tree is all sequences of 1 to Depth ops over an alphabet.
type Tree struct {
	Alphabet Alphabet
	Depth    int
}

// Sequences returns their number, as a float since it may be astronomical.
func (t Tree) Sequences() (total float64) {
	for range t.Depth {
		total = (total + 1) * float64(t.Alphabet.Size())
	}
	return total
}

// maxBranch is the size, in sequences, below which a branch is not split further.
const maxBranch = 2000

// split returns the length of the prefixes that name the branches.
func (t Tree) split() int {
	length := 0
	for length < t.Depth-1 && (Tree{t.Alphabet, t.Depth - length}).Sequences() > maxBranch {
		length++
	}
	return length
}

// Branches returns the number of parts that can be walked independently.
func (t Tree) Branches() int {
	count := min(t.Depth, 1)
	for range t.split() {
		count *= t.Alphabet.Size()
	}
	return count
}

// prefix returns the letters that lead to a branch, and the index of the first
// whose sequence counts as the branch's: a shared one belongs to the first branch below it.
func (t Tree) prefix(branch int) (letters []int, owned int) {
	letters = make([]int, t.split())
	for i := len(letters) - 1; i >= 0; i-- {
		letters[i], branch = branch%t.Alphabet.Size(), branch/t.Alphabet.Size()
	}
	owned = max(len(letters)-1, 0)
	for owned > 0 && letters[owned] == 0 {
		owned--
	}
	return letters, owned
}

// SequencesIn returns the number of sequences that belong to a branch.
func (t Tree) SequencesIn(branch int) uint64 {
	prefix, owned := t.prefix(branch)
	return uint64(len(prefix)-owned) + uint64(Tree{t.Alphabet, t.Depth - len(prefix)}.Sequences())
}

// Walker is a pool that can take an op and take it back.
type Walker interface {
	Pool() *reference.Pool
	Push()
	Pop()
	// Visit applies the last op of path, and reports whether to go on below
	// it. Each sequence is fresh in exactly one visit of one branch; the other
	// visits only lead to their branch.
	Visit(path []reference.Op, fresh bool) (bool, error)
}

// Walk visits one branch, and leaves the walker as it found it.
func (t Tree) Walk(ctx context.Context, branch int, w Walker) error {
	prefix, owned := t.prefix(branch)
	letters := make([][]reference.Op, t.Depth)
	path := make([]reference.Op, t.Depth)

	var descend func(depth int) error
	descend = func(depth int) error {
		if depth == t.Depth || ctx.Err() != nil {
			return ctx.Err()
		}
		letters[depth] = t.Alphabet.AppendOps(letters[depth][:0], w.Pool())
		ops := letters[depth]
		if depth < len(prefix) {
			ops = ops[prefix[depth]:][:1]
		}
		for i := range ops {
			path[depth] = ops[i]
			w.Push()
			deeper, err := w.Visit(path[:depth+1], depth >= owned)
			if deeper && err == nil {
				err = descend(depth + 1)
			}
			if w.Pop(); err != nil {
				return err
			}
		}
		return nil
	}
	return descend(0)
}

// Sample returns one of the longest sequences, and the swap steps that it takes.
func (t Tree) Sample(rng *rand.Rand, p reference.Pool) (path []reference.Op, steps int) {
	var result reference.Result
	for range t.Depth {
		ops := t.Alphabet.AppendOps(nil, &p)
		op := ops[rng.IntN(len(ops))]
		p = p.ApplyInto(&op, &result)
		path, steps = append(path, op), steps+len(result.Steps)
	}
	return path, steps
}

// Within returns the deepest tree, of depth at least 1, that costs about
// budget plain swaps or less. The estimate depends on the pool alone.
func Within(budget float64, alphabet Alphabet, p *reference.Pool) Tree {
	const samples, maxDepth, stepsPerSwap = 50, 8, 3
	rng := rand.New(rand.NewPCG(0, 0))
	tree := Tree{alphabet, 1}
	for ; tree.Depth < maxDepth; tree.Depth++ {
		next, steps := Tree{alphabet, tree.Depth + 1}, 0
		for range samples {
			_, n := next.Sample(rng, *p)
			steps += n
		}
		if cost := 1 + float64(steps)/float64(samples*next.Depth*stepsPerSwap); next.Sequences()*cost > budget {
			break
		}
	}
	return tree
}
