// Package sched shares numbered blocks of work among goroutines.
package sched

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Task does one block. No two calls with the same worker number overlap.
type Task func(worker, block int) error

// Run calls task for blocks 0 to n−1 on at most the given number of workers,
// of which the caller is the first, and returns when all have finished.
//
// The outcome is that of the lowest block that failed, as if the blocks had run
// in order: its error is returned, or its panic or runtime.Goexit is repeated
// on the calling goroutine.
func Run(workers, n int, task Task) error {
	if workers = min(workers, n); workers <= 1 {
		for b := range n {
			if err := task(0, b); err != nil {
				return err
			}
		}
		return nil
	}
	j := &job{task: task, shares: make([]share, workers)}
	j.failed.Store(int64(n))
	for w := range j.shares {
		j.shares[w].next.Store(int64(w) * int64(n) / int64(workers))
		j.shares[w].end = int64(w+1) * int64(n) / int64(workers)
	}
	j.run()
	if j.exited {
		runtime.Goexit()
	}
	if j.panicked != nil {
		panic(j.panicked)
	}
	return j.err
}

// share is the run of blocks that one worker starts on. A worker gets the same
// share each time, so it tends to find its particles in its own cache.
type share struct {
	next atomic.Int64
	end  int64
	_    [112]byte // one share to a pair of cache lines
}

type job struct {
	task   Task
	shares []share
	failed atomic.Int64 // the lowest block that failed

	mu       sync.Mutex
	err      error
	panicked any
	exited   bool
}

func (j *job) run() {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	for w := 1; w < len(j.shares); w++ {
		helpers.Go(func() { j.work(w) })
	}
	j.work(0)
}

// work does the worker's own share and then helps with the others.
func (j *job) work(worker int) {
	for k := range j.shares {
		s := &j.shares[(worker+k)%len(j.shares)]
		for b := s.next.Add(1) - 1; b < s.end && b < j.failed.Load(); b = s.next.Add(1) - 1 {
			j.do(worker, b)
		}
	}
}

func (j *job) do(worker int, block int64) {
	var err error
	returned := false
	defer func() {
		panicked := recover()
		if returned && err == nil {
			return
		}
		j.mu.Lock()
		defer j.mu.Unlock()
		if block < j.failed.Load() {
			j.failed.Store(block)
			j.err, j.panicked, j.exited = err, panicked, !returned && panicked == nil
		}
	}()
	err = j.task(worker, int(block))
	returned = true
}
