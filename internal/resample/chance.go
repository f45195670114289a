package resample

import (
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pf/pf/internal/kernel"
)

// source is SplitMix64, as a source for gonum.
type source struct{ key, count uint64 }

func (s *source) Uint64() uint64 {
	s.count++
	return kernel.Hash(s.key, s.count)
}

// shareByChance deals the offspring that are not copies to the blocks, as a
// multinomial draw made of conditional binomial ones.
func (s *Space) shareByChance() {
	left := len(s.dst)
	for b := len(s.blocks) - 1; b >= 0; b-- {
		s.shares[b].rest = s.shares[b].mass + s.shares[b+1].rest
		left -= s.shares[b].copies
	}
	s.source = source{key: s.key}
	for b := range s.blocks {
		sh, count := &s.shares[b], 0
		switch {
		case left == 0 || sh.mass == 0:
		case sh.mass == sh.rest:
			count = left
		default:
			count = int(distuv.Binomial{N: float64(left), P: sh.mass / sh.rest, Src: &s.source}.Rand())
		}
		left -= count
		s.shares[b+1].first = sh.first + sh.copies + count
	}
}

// fillByChance fills dst with independent draws from one block.
func fillByChance(dst []int32, first int, w []float64, scale float64, key uint64) {
	var (
		table kernel.Table
		lanes kernel.Lanes
		u     [256]float64
	)
	total := table.Fill(w, scale)
	lanes.Seed(key)
	for len(dst) > 0 {
		n := min(len(dst), len(u))
		lanes.Uniforms(u[:(n+7)&^7], total)
		table.Search(dst[:n], u[:n], first)
		dst = dst[n:]
	}
}

// splitExpected splits an expected number of offspring into sure copies and a
// remainder. One that rounding has left just short of a whole number counts as
// that number; up to Limit, these gifts add up to less than one offspring.
func splitExpected(x float64) (copies int, remainder float64) {
	copies = int(x + 1e-9)
	if remainder = x - float64(copies); remainder < 0 {
		remainder = 0
	}
	return copies, remainder
}

func (s *Space) split(_, b int) error {
	_, w, scale := s.parents(b)
	total, copies, mass := float64(len(s.dst)), 0, 0.0
	for _, wi := range w {
		c, r := splitExpected(float64(wi * scale * total))
		copies, mass = copies+c, mass+r
	}
	s.shares[b].copies, s.shares[b].mass = copies, mass
	return nil
}

func (s *Space) fillResidual(dst []int32, b int) {
	var (
		pos        [kernel.BlockSize]int32
		remainders [kernel.BlockSize]float64
	)
	first, w, scale := s.parents(b)
	total, copies := float64(len(s.dst)), 0
	for i, wi := range w {
		c, r := splitExpected(float64(wi * scale * total))
		pos[i], remainders[i] = int32(copies), r
		copies += c
	}
	kernel.Expand(dst[:copies], pos[:len(w)], first)
	if copies < len(dst) {
		fillByChance(dst[copies:], first, remainders[:len(w)], 1, kernel.Key(s.key, uint64(b)))
	}
}
