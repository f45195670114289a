package pftest

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/pf/pf"
)

const (
	draws = 10_000
	// level sets each test's chance of a false alarm, at most 2·exp(−level).
	// A check makes under two thousand tests.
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
	var odds, errs, variances [draws]float64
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
		odds[i], errs[i], variances[i] = max(-3, min(logOdds, 3)), outcome-p, p*(1-p)
	}
	reach := max(floats.Norm(odds[:], math.Inf(1)), 1e-300)
	for _, slice := range []func(float64) float64{
		func(float64) float64 { return 1 },
		func(o float64) float64 { return o },
		func(o float64) float64 { return 2*math.Abs(o) - 1 },
	} {
		var sum, variance float64
		for i, o := range odds {
			g := slice(o / reach)
			sum, variance = sum+g*errs[i], variance+g*g*variances[i]
		}
		if surprising(sum, variance) {
			return false
		}
	}
	return true
}

// normalised tests a law of float64 values with no ties among its draws: the
// density must give each of the two middle quarters of them a quarter of the mass.
// Other laws pass.
func normalised[T any](rng *pf.Rand, of law[T]) bool {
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
		if sd > 1e4*slack(mean) {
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
	for i := range len(a) - shift {
		if a[i+shift] < b[i]-slack(b[i]) || b[i+shift] < a[i]-slack(a[i]) {
			return true
		}
	}
	return false
}
