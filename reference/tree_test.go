package reference

import (
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/diffharness/diffharness/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

func requireBalanced(t *rapid.T, n *tree[int, int]) {
	if n != nil {
		require.InDelta(t, n.left.depth(), n.right.depth(), 1)
		requireBalanced(t, n.left)
		requireBalanced(t, n.right)
	}
}

func TestTreeIsABalancedMapThatKeepsItsPast(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var n *tree[int, int]
		model := map[int]bool{}
		for range 200 {
			key, past, pastKeys := rapid.IntRange(-40, 40).Draw(t, "key"), n, slices.Sorted(maps.Keys(model))
			if rapid.Bool().Draw(t, "add") {
				n, model[key] = n.with(key, &key), true
			} else {
				n = n.without(key)
				delete(model, key)
			}
			require.Equal(t, model[key], n.get(key) != nil)
			require.Equal(t, pastKeys, slices.Collect(past.values()))
		}
		requireBalanced(t, n)
	})
}
