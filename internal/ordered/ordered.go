// Package ordered runs tasks on several workers and hands over their results
// in the order of the tasks, so that the number of workers changes nothing.
package ordered

import (
	"context"
	"iter"
	"sync"
)

// window is how many results for each worker may wait for an earlier one.
const window = 16

// Each calls work for each task on one of the workers, and then consume with
// its result, in order and on the caller's goroutine.
//
// If consume returns false, the tasks under way are cancelled and their
// results dropped. If ctx ends, no more tasks start, and consume still gets
// the results of those under way. Each returns when no worker is busy.
func Each[W, T, R any](ctx context.Context, workers []W, tasks iter.Seq[T], work func(context.Context, W, T) R, consume func(T, R) bool) {
	type job struct {
		task   T
		result chan R
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	jobs, pending := make(chan job), make(chan job, window*len(workers))

	var running sync.WaitGroup
	defer running.Wait()
	for _, worker := range workers {
		running.Go(func() {
			for j := range jobs {
				j.result <- work(ctx, worker, j.task)
			}
		})
	}
	running.Go(func() {
		defer close(jobs)
		defer close(pending)
		for task := range tasks {
			if ctx.Err() != nil {
				return
			}
			j := job{task, make(chan R, 1)}
			pending <- j
			jobs <- j
		}
	})

	wanted := true
	for j := range pending {
		if result := <-j.result; wanted && !consume(j.task, result) {
			wanted = false
			cancel()
		}
	}
}
