// Package resample draws ancestor indices in O(N).
//
// Every scheme first shares the offspring among the blocks of parents, from the
// blocks' total weights. Each block then fills its own stretch of the output,
// so blocks run in parallel and the result does not depend on their order.
package resample

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pf/pf/internal/kernel"
	"github.com/pf/pf/internal/sched"
	"github.com/pf/pf/internal/weights"
)

// Limit is the greatest number of parents or of offspring.
const Limit = 200_000_000

// Scheme names a way to resample.
type Scheme int

// The schemes.
const (
	Systematic Scheme = iota
	Stratified
	Multinomial
	Residual
)

// Space is the working memory of a draw. The zero value is ready, and a used one must not be copied.
type Space struct {
	scheme Scheme
	dst    []int32
	w      []float64
	blocks []weights.Block
	key    uint64

	shares []share // one for each block, and an end marker
	grid   grid
	source source
	own    []weights.Block // for weights that come without blocks

	fillTask, splitTask sched.Task
}

// share is what one block of parents has to produce.
type share struct {
	first  int     // where its offspring start in the output
	cursor uint64  // the weight before it, on the grid
	copies int     // offspring that are not left to chance
	mass   float64 // its claim on the others
	rest   float64 // the claims of this block and all later ones
}

// Draw fills dst with indices into the set. key picks the random stream.
func (s *Space) Draw(scheme Scheme, dst []int32, set *weights.Set, key uint64, crew *sched.Crew) {
	if s.fillTask == nil {
		s.fillTask, s.splitTask = s.fill, s.split
	}
	s.scheme, s.dst, s.w, s.blocks, s.key = scheme, dst, set.Linear, set.Blocks, key
	s.shares = slices.Grow(s.shares[:0], len(s.blocks)+1)[:len(s.blocks)+1]
	clear(s.shares)
	switch scheme {
	case Systematic, Stratified:
		s.grid = newGrid(len(dst), key, scheme == Stratified)
		s.shareByGrid()
	case Multinomial:
		for b := range s.blocks {
			s.shares[b].mass = s.blocks[b].Mass
		}
		s.shareByChance()
	case Residual:
		_ = crew.Run(len(s.blocks), s.splitTask) // the tasks cannot fail
		s.shareByChance()
	}
	_ = crew.Run(len(s.blocks), s.fillTask)
	s.dst, s.w, s.blocks = nil, nil, nil
}

// DrawChecked is Draw for weights of any scale that nobody has checked.
func (s *Space) DrawChecked(scheme Scheme, dst []int32, w []float64, key uint64, crew *sched.Crew) error {
	if len(w) > Limit || len(dst) > Limit {
		return fmt.Errorf("%d weights and %d offspring: the limit is %d", len(w), len(dst), Limit)
	}
	if len(w) == 0 {
		return errors.New("there are no weights")
	}
	s.own = s.own[:0]
	var top, total float64
	for b := range kernel.Blocks(len(w)) {
		lo, hi := kernel.Span(b, len(w))
		least, most, sum := kernel.Range(w[lo:hi])
		if least < 0 || math.IsNaN(sum) || math.IsInf(most, 1) {
			i := lo + slices.IndexFunc(w[lo:hi], func(v float64) bool { return !(v >= 0 && v <= math.MaxFloat64) })
			return fmt.Errorf("weight %d is %v: weights must be finite and not negative", i, w[i])
		}
		s.own = append(s.own, weights.Block{Mass: sum})
		top, total = max(top, most), total+sum
	}
	if top == 0 {
		return errors.New("every weight is zero")
	}
	if top < 1e-290 || top > 1e290 { // the total or its inverse could overflow
		scaled := make([]float64, len(w))
		for i, v := range w {
			scaled[i] = v / top
		}
		return s.DrawChecked(scheme, dst, scaled, key, crew)
	}
	for b := range s.own {
		s.own[b].Scale = 1 / total
		s.own[b].Mass /= total
	}
	s.Draw(scheme, dst, &weights.Set{Linear: w, Blocks: s.own}, key, crew)
	return nil
}

// parents returns the index of block b's first parent, its weights and their scale.
func (s *Space) parents(b int) (first int, w []float64, scale float64) {
	lo, hi := kernel.Span(b, len(s.w))
	return lo, s.w[lo:hi], s.blocks[b].Scale
}

func (s *Space) fill(_, b int) error {
	dst := s.dst[s.shares[b].first:s.shares[b+1].first]
	if len(dst) == 0 {
		return nil
	}
	switch s.scheme {
	case Systematic, Stratified:
		s.fillFromGrid(dst, b)
	case Multinomial:
		first, w, scale := s.parents(b)
		fillByChance(dst, first, w, scale, kernel.Key(s.key, uint64(b)))
	case Residual:
		s.fillResidual(dst, b)
	}
	return nil
}
