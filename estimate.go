package pf

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/pf/pf/internal/linalg"
	"github.com/pf/pf/internal/state"
	"github.com/pf/pf/internal/weights"
)

// Vector is a state made of float64 coordinates: a number, a slice, or an array
// of up to 64. [Map] turns other states into one. The estimates panic if slices
// differ in length.
type Vector interface {
	~float64 | ~[]float64 |
		~[1]float64 | ~[2]float64 | ~[3]float64 | ~[4]float64 | ~[5]float64 | ~[6]float64 | ~[7]float64 | ~[8]float64 |
		~[9]float64 | ~[10]float64 | ~[11]float64 | ~[12]float64 | ~[13]float64 | ~[14]float64 | ~[15]float64 | ~[16]float64 |
		~[17]float64 | ~[18]float64 | ~[19]float64 | ~[20]float64 | ~[21]float64 | ~[22]float64 | ~[23]float64 | ~[24]float64 |
		~[25]float64 | ~[26]float64 | ~[27]float64 | ~[28]float64 | ~[29]float64 | ~[30]float64 | ~[31]float64 | ~[32]float64 |
		~[33]float64 | ~[34]float64 | ~[35]float64 | ~[36]float64 | ~[37]float64 | ~[38]float64 | ~[39]float64 | ~[40]float64 |
		~[41]float64 | ~[42]float64 | ~[43]float64 | ~[44]float64 | ~[45]float64 | ~[46]float64 | ~[47]float64 | ~[48]float64 |
		~[49]float64 | ~[50]float64 | ~[51]float64 | ~[52]float64 | ~[53]float64 | ~[54]float64 | ~[55]float64 | ~[56]float64 |
		~[57]float64 | ~[58]float64 | ~[59]float64 | ~[60]float64 | ~[61]float64 | ~[62]float64 | ~[63]float64 | ~[64]float64
}

func vectorOf[S Vector]() state.Vector[S] {
	v, _ := state.VectorOf[S]()
	return v
}

// dim returns the number of coordinates in p's states.
func dim[S Vector](p *Particles[S]) int { return len(vectorOf[S]().Of(&p.store.States[0])) }

func checkDim(i int, x []float64, d int) {
	if len(x) != d {
		panic(fmt.Sprintf("pf: particle %d has %d coordinates and particle 0 has %d: Map them to one length", i, len(x), d))
	}
}

// Mean returns the weighted mean. Unless states are slices, it allocates
// nothing and takes almost no time, since a step gathers the sums as it goes.
func Mean[S Vector](p *Particles[S]) S {
	var mean S
	v := vectorOf[S]()
	sum := v.Make(&mean, dim(p))
	if p.store.FlatWidth() > 0 {
		if p.weights.Mean(sum); !slices.ContainsFunc(sum, func(m float64) bool { return !finite(m) }) {
			return mean
		}
		clear(sum) // perhaps from an infinite state of weight zero
	}
	for i, w := range p.Weights() {
		x := v.Of(&p.store.States[i])
		if checkDim(i, x, len(sum)); w > 0 {
			for j, xj := range x {
				sum[j] += w * xj
			}
		}
	}
	return mean
}

// eachCoordinate returns the vector of f(that coordinate of every particle, the
// weights). Particles of weight zero are left out, and f may overwrite both slices.
func eachCoordinate[S Vector](p *Particles[S], f func(x, w []float64) float64) S {
	var result S
	v := vectorOf[S]()
	out, x, w := v.Make(&result, dim(p)), make([]float64, p.Len()), make([]float64, p.Len())
	for j := range out {
		x, w = x[:0], w[:0]
		for i, wi := range p.Weights() {
			row := v.Of(&p.store.States[i])
			if checkDim(i, row, len(out)); wi > 0 {
				x, w = append(x, row[j]), append(w, wi)
			}
		}
		out[j] = f(x, w)
	}
	return result
}

// Variance returns the weighted variance of each coordinate, Σ w (x − mean)².
func Variance[S Vector](p *Particles[S]) S {
	return eachCoordinate(p, func(x, w []float64) float64 {
		linalg.Centre(make([]float64, 1), x, w)
		floats.Mul(x, x)
		return floats.Dot(w, x)
	})
}

// Covariance returns the weighted covariance, Σ w (x − mean)(x − mean)ᵀ.
func Covariance[S Vector](p *Particles[S]) *mat.SymDense {
	v, d, w := vectorOf[S](), dim(p), p.Weights()
	if d == 0 {
		return new(mat.SymDense)
	}
	x := make([]float64, 0, d*p.Len())
	for i := range p.store.States {
		row := v.Of(&p.store.States[i])
		checkDim(i, row, d)
		x = append(x, row...)
	}
	cov := make([]float64, d*d)
	linalg.Centre(make([]float64, d), x, w)
	linalg.Moment(cov, x, x, w, p.Len())
	return mat.NewSymDense(d, cov)
}

// Quantile returns, for each coordinate, the least value at or below which lies
// the share q of the weight. It takes O(N) time, and panics unless 0 ≤ q ≤ 1.
func Quantile[S Vector](p *Particles[S], q float64) S {
	if !(q >= 0 && q <= 1) {
		panic(fmt.Sprintf("pf: the quantile %v is outside [0, 1]", q))
	}
	return eachCoordinate(p, func(x, w []float64) float64 {
		if q == 1 || floats.HasNaN(x) {
			return slices.Max(x)
		}
		return weights.Select(x, w, q*(1-1e-12)) // a sum that only rounding keeps below q counts
	})
}

// CircularMean returns the mean direction of each coordinate, in radians from −π to π.
func CircularMean[S Vector](p *Particles[S]) S {
	return eachCoordinate(p, stat.CircularMean)
}
