package pftest

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/pf/pf"
)

const (
	draws = 10_000
	// level sets each test's chance of a false alarm, at most 2·exp(−level).
	// A check makes under two thousand of them.
	level = 16
)

// surprising applies Bernstein's inequality to a sum of independent terms of
// mean zero and size at most 1.
func surprising(sum, variance float64) bool {
	return math.Abs(sum) > math.Sqrt(2*level*variance)+2.0/3*level
}

// law is a sampler and what is claimed to be its density.
type law[T any] struct {
	draw       func(*pf.Rand) T
	logDensity func(T) float64
}

// calibrated tests two laws against each other, with no knowledge of T. A coin
// picks the one to draw from. If the densities are right, the draw came from
// the first with probability a/(a+b), however that guess is sliced.
func calibrated[T any](rng *pf.Rand, a, b law[T]) bool {
	var errs, variances [draws]float64
	var cuts [3 + 8][draws]float64 // nothing, the odds, their size, and the draw's first numbers
	for i := range draws {
		source, outcome := b, 0.0
		if rng.Float64() < 0.5 {
			source, outcome = a, 1
		}
		x := source.draw(rng)
		logOdds := a.logDensity(x) - b.logDensity(x)
		if math.IsNaN(logOdds) {
			return false
		}
		p := 1 / (1 + math.Exp(-logOdds))
		errs[i], variances[i] = outcome-p, p*(1-p)
		cuts[1][i], cuts[2][i] = logOdds, math.Abs(logOdds)
		for j, v := range numbers(x) {
			if 3+j < len(cuts) {
				cuts[3+j][i] = v
			}
		}
	}
	for j := range cuts {
		middle := slices.Sorted(slices.Values(cuts[j][:]))[draws/2]
		var sums, spreads [2]float64 // on each side of it
		for i, v := range cuts[j] {
			side := 0
			if v > middle {
				side = 1
			}
			sums[side], spreads[side] = sums[side]+errs[i], spreads[side]+variances[i]
		}
		if surprising(sums[1]-sums[0], spreads[0]+spreads[1]) {
			return false
		}
	}
	return true
}

// normalised tests a law's mass where that can be added up.
func normalised[T any](rng *pf.Rand, l law[T]) bool { return atomsAgree(rng, l) && integrates(rng, l) }

// atomsAgree tests the values that a law draws again and again. One half of the
// draws finds them, and the other counts how often they come.
func atomsAgree[T any](rng *pf.Rand, l law[T]) bool {
	type atom struct {
		value  T
		counts [2]float64
	}
	var atoms []*atom
	seen := map[string]*atom{}
	for i := range draws {
		x := l.draw(rng)
		key, _ := binary.Append(nil, binary.LittleEndian, numbers(x)) // floats cannot fail
		a := seen[string(key)]
		if a == nil {
			a = &atom{value: x}
			seen[string(key)], atoms = a, append(atoms, a)
		}
		a.counts[i%2]++
	}
	slices.SortStableFunc(atoms, func(a, b *atom) int { return cmp.Compare(b.counts[0], a.counts[0]) })
	var count, mass float64
	for k := 0; k < len(atoms) && atoms[k].counts[0] >= 5; k++ {
		count, mass = count+atoms[k].counts[1], mass+math.Exp(l.logDensity(atoms[k].value))
		if k&(k+1) == 0 && surprising(count-mass*draws/2, max(mass*(1-mass), 0)*draws/2) { // for the commonest 1, 2, 4, …
			return false
		}
	}
	return true
}

// integrates tests a law of float64 values with no ties among its draws: the
// density must give each of the two middle quarters of them a quarter of the mass.
// Other laws pass.
func integrates[T any](rng *pf.Rand, of law[T]) bool {
	l, ok := any(of).(law[float64])
	if !ok {
		return true
	}
	x := make([]float64, draws)
	for i := range x {
		x[i] = l.draw(rng)
	}
	if slices.Sort(x); len(slices.Compact(slices.Clone(x))) < draws {
		return true
	}
	for _, quarter := range [][]float64{x[draws/4 : draws/2+1], x[draws/2 : 3*draws/4+1]} {
		mass := 0.0
		for i, hi := range quarter[1:] {
			// The lower of two densities does not overstate a gap between modes.
			mass += (hi - quarter[i]) * math.Exp(min(l.logDensity(hi), l.logDensity((quarter[i]+hi)/2)))
		}
		if surprising(draws*(mass-0.25), draws*0.25) {
			return false
		}
	}
	return true
}

// differ compares two samples of lists of numbers, in their lengths, their
// first 64 places, and the sums and differences of pairs among the first 8.
// It says in what they differ, or returns "".
func differ(a, b [][]float64) string {
	apart := func(f func([]float64) float64) bool { return separated(column(a, f), column(b, f)) }
	if apart(func(x []float64) float64 { return float64(len(x)) }) {
		return "the length of the state"
	}
	width := 64
	for _, x := range slices.Concat(a, b) {
		width = min(width, len(x))
	}
	spread := make([]float64, width)
	for j := range width {
		place := func(x []float64) float64 { return x[j] }
		if apart(place) {
			return fmt.Sprintf("number %d of the state", j)
		}
		mean, sd := stat.MeanStdDev(column(b, place), nil)
		if sd > 1e-7*math.Abs(mean) {
			spread[j] = sd
		}
	}
	for j := range min(width, 8) {
		for k := range j {
			for _, sign := range []float64{1, -1} {
				scale := sign * spread[j] / spread[k]
				if spread[j] > 0 && spread[k] > 0 && apart(func(x []float64) float64 { return x[j] + scale*x[k] }) {
					return fmt.Sprintf("how numbers %d and %d of the state vary together", k, j)
				}
			}
		}
	}
	return ""
}

func column(sample [][]float64, f func([]float64) float64) []float64 {
	x := make([]float64, len(sample))
	for i, row := range sample {
		x[i] = f(row)
	}
	slices.Sort(x)
	return x
}

// separated is the Kolmogorov–Smirnov test of two sorted samples of one size,
// blind to differences of rounding.
func separated(a, b []float64) bool {
	shift := int(math.Ceil(math.Sqrt(level * float64(len(a)))))
	// Rounding matters only to a number that hardly varies. Any other sets its own scale.
	margin := slack(max(math.Abs(b[0]), math.Abs(b[len(b)-1])))
	if spread := b[len(b)*3/4] - b[len(b)/4]; spread > 0 {
		margin = min(margin, spread/100)
	}
	for i := range len(a) - shift {
		if a[i+shift] < b[i]-margin || b[i+shift] < a[i]-margin {
			return true
		}
	}
	return false
}
