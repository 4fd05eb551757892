package ordered

import (
	"context"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func naturals(yield func(int) bool) {
	for i := 0; yield(i); i++ { //nolint:revive // The body is the call.
	}
}

func TestResultsComeInOrderEvenIfTheFirstEndsLast(t *testing.T) {
	lastDone := make(chan struct{})
	var got []int
	Each(t.Context(), make([]struct{}, 2), slices.Values([]int{0, 1, 2, 3}), func(_ context.Context, _ struct{}, task int) int {
		switch task {
		case 0:
			<-lastDone
		case 3:
			close(lastDone)
		}
		return task * task
	}, func(_, result int) bool {
		got = append(got, result)
		return true
	})
	require.Equal(t, []int{0, 1, 4, 9}, got)
}

func TestEndlessTasksStop(t *testing.T) {
	work := func(_ context.Context, _ struct{}, task int) int { return task }
	last := 0
	Each(t.Context(), make([]struct{}, 3), naturals, work, func(task, _ int) bool {
		last = task
		return task < 100
	})
	require.Equal(t, 100, last)

	ctx, cancel := context.WithCancel(t.Context())
	Each(ctx, make([]struct{}, 3), naturals, work, func(task, _ int) bool {
		cancel()
		last = task
		return true
	})
	require.LessOrEqual(t, last, 3*window+2)
}
