package pf

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pf/pf/internal/state"
)

// StdErr estimates, from this one run, the Monte Carlo standard error of
// [Mean]: how far the mean is likely to be from the exact filter's, for want of
// more particles. It falls as 1/√N. For another expectation, [Map] the particles first.
//
// It needs [Config.ErrorLag], and fails if all the weight descends from one
// particle within that lag. The method is that of Olsson and Douc: families
// with different ancestors count as independent.
func StdErr[S Vector](p *Particles[S]) (S, error) {
	var result S
	if p.lineage.lag == 0 {
		return result, errors.New("pf: StdErr needs the genealogy of a weighted filter with Config.ErrorLag set")
	}
	w, family := p.Weights(), p.lineage.older
	sums := make([]float64, slices.Max(family)+1)
	sumSquares := func(term func(i int) float64) float64 {
		clear(sums)
		for i, g := range family {
			if w[i] > 0 {
				sums[g] += w[i] * term(i)
			}
		}
		return floats.Dot(sums, sums)
	}
	// Deviations from the cloud's own mean are too small by this factor, as in a sample variance.
	freedom := 1 - sumSquares(func(int) float64 { return 1 })
	if freedom < 1e-6 {
		return result, errors.New("pf: the weight descends from a single particle, so its error cannot be measured: use more particles or a smaller Config.ErrorLag")
	}
	v, mean := vectorOf[S](), Mean(p)
	out := v.Make(&result, dim(p))
	for j, m := range v.Of(&mean) {
		out[j] = math.Sqrt(sumSquares(func(i int) float64 { return v.Of(&p.store.States[i])[j] - m }) / freedom)
	}
	return result, nil
}

// lineage labels each particle by its ancestors in two earlier generations.
// Every lag generations the newer labels become the older, and new ones start.
type lineage struct {
	lag, age     int
	older, newer []int32
	spare        []int32
}

func (l *lineage) clone() lineage {
	return lineage{lag: l.lag, age: l.age, older: slices.Clone(l.older), newer: slices.Clone(l.newer)}
}

// restart makes each of n particles the founder of a family.
func (l *lineage) restart(n int) {
	if l.lag > 0 {
		l.older, l.newer, l.age = identity(l.older, n), identity(l.newer, n), 0
	}
}

// descend passes the labels from parents to children.
func (l *lineage) descend(parents []int32) {
	if l.lag == 0 || isIdentity(parents, len(l.older)) {
		return
	}
	if l.age >= l.lag {
		l.older, l.newer, l.age = l.newer, identity(l.older, len(l.older)), 0
	}
	for _, labels := range [...]*[]int32{&l.older, &l.newer} {
		l.spare = slices.Grow(l.spare[:0], len(parents))[:len(parents)]
		state.Gather(l.spare, *labels, parents)
		*labels, l.spare = l.spare, *labels
	}
	l.age++
}

// identity returns 0, 1, … n−1, in buf if it has room.
func identity(buf []int32, n int) []int32 {
	buf = slices.Grow(buf[:0], n)[:n]
	for i := range buf {
		buf[i] = int32(i)
	}
	return buf
}

func isIdentity(parents []int32, n int) bool {
	for i, j := range parents {
		if int(j) != i {
			return false
		}
	}
	return parents == nil || len(parents) == n
}
