// Package weights turns log-weights into weights, one block at a time.
package weights

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pf/pf/internal/kernel"
	"github.com/pf/pf/internal/sched"
)

// Block describes the weights of one block.
type Block struct {
	Scale float64 // makes its entries of Set.Linear into normalised weights
	Mass  float64 // the sum of those

	top, sum, squares float64
}

// Set is the weights of a cloud. Log is the truth, and the rest follows from it.
//
// Each block is exponentiated against its own maximum while it is still in the
// cache, so no pass waits for the global one. The normalised weight of particle
// i is the rounded product Linear[i]·Scale.
type Set struct {
	Log    []float64 // up to a common constant
	Linear []float64
	Blocks []Block

	Top    float64 // the greatest of Log
	LogSum float64 // log Σ exp(Log[i]−Top)
	ESS    float64
	Max    float64 // the greatest normalised weight
}

// New returns a set with room for as many weights as linear has. Two sets can
// share that slice, the one weighed last being valid.
func New(linear []float64) Set {
	return Set{Log: make([]float64, len(linear)), Linear: linear, Blocks: make([]Block, kernel.Blocks(len(linear)))}
}

// Resize sets the number of weights, within the room that New gave.
func (s *Set) Resize(n int) {
	s.Log, s.Linear, s.Blocks = s.Log[:n], s.Linear[:n], s.Blocks[:kernel.Blocks(n)]
}

// FirstInvalid returns the greatest of x, and the index of the first NaN or +Inf in it, or −1.
func FirstInvalid(x []float64) (top float64, index int) {
	top, ok := kernel.Top(x)
	if ok {
		return top, -1
	}
	return top, slices.IndexFunc(x, func(v float64) bool { return !(v < math.Inf(1)) })
}

// WeighBlock exponentiates block b. It returns the index in the set of a
// log-weight that is NaN or +Inf, or −1.
func (s *Set) WeighBlock(b int) (invalid int) {
	lo, hi := kernel.Span(b, len(s.Log))
	top, i := FirstInvalid(s.Log[lo:hi])
	if i >= 0 {
		return lo + i
	}
	sum, squares := kernel.ExpSum(s.Linear[lo:hi], s.Log[lo:hi], top)
	s.Blocks[b] = Block{top: top, sum: sum, squares: squares}
	return -1
}

// Finish combines the blocks, in order. If every weight is zero, Top is −Inf
// and the set is of no use.
func (s *Set) Finish() {
	s.Top, s.LogSum = math.Inf(-1), 0
	for i := range s.Blocks {
		s.Top = max(s.Top, s.Blocks[i].top)
	}
	if math.IsInf(s.Top, -1) {
		return
	}
	var sum, squares float64
	for i := range s.Blocks {
		b := &s.Blocks[i]
		b.Scale = math.Exp(b.top - s.Top)
		sum += b.Scale * b.sum
		squares += b.Scale * b.Scale * b.squares
	}
	for i := range s.Blocks {
		b := &s.Blocks[i]
		b.Scale /= sum
		b.Mass = b.Scale * b.sum
	}
	s.LogSum, s.ESS, s.Max = math.Log(sum), min(sum*sum/squares, float64(len(s.Log))), 1/sum
}

// Weigh derives the whole set from Log, and returns as WeighBlock does.
func (s *Set) Weigh() (invalid int) {
	for b := range s.Blocks {
		if i := s.WeighBlock(b); i >= 0 {
			return i
		}
	}
	s.Finish()
	return -1
}

// Normalized multiplies the scales into Linear and returns it. That changes no later result.
func (s *Set) Normalized() []float64 {
	for i := range s.Blocks {
		if b := &s.Blocks[i]; b.Scale != 1 {
			lo, hi := kernel.Span(i, len(s.Linear))
			floats.Scale(b.Scale, s.Linear[lo:hi])
			b.Scale = 1
		}
	}
	return s.Linear
}

// NormalizedLog writes the logarithms of the normalised weights to dst.
func (s *Set) NormalizedLog(dst []float64) {
	for i, l := range s.Log {
		dst[i] = l - s.Top - s.LogSum
	}
}

// Clone returns a copy that shares nothing with s.
func (s *Set) Clone() Set {
	c := *s
	c.Log, c.Linear, c.Blocks = slices.Clone(s.Log), slices.Clone(s.Linear), slices.Clone(s.Blocks)
	return c
}

// SumRows adds to sum, of at most 64 values, the weighted rows of flat, which
// has one row to a particle. The blocks are added in order.
func (s *Set) SumRows(sum, flat []float64, workers int) {
	d := len(sum)
	var parts []float64
	if workers > 1 && len(flat) >= 1<<16 { // less is not worth waking a worker
		parts = s.sumBlocks(flat, d, workers)
	}
	var room [64]float64
	for b := range s.Blocks {
		part := room[:d]
		if parts != nil {
			part = parts[b*d:][:d]
		} else {
			s.sumBlock(part, b, flat)
		}
		for j, v := range part {
			sum[j] += v
		}
	}
}

func (s *Set) sumBlocks(flat []float64, d, workers int) []float64 {
	parts := make([]float64, d*len(s.Blocks))
	crew := sched.Crew{Workers: workers}
	defer crew.Dismiss()
	_ = crew.Run(len(s.Blocks), func(_, b int) error { // it cannot fail
		s.sumBlock(parts[b*d:][:d], b, flat)
		return nil
	})
	return parts
}

func (s *Set) sumBlock(dst []float64, b int, flat []float64) {
	lo, hi := kernel.Span(b, len(s.Linear))
	kernel.DotRows(dst, s.Linear[lo:hi], flat[lo*len(dst):hi*len(dst)], s.Blocks[b].Scale)
}
