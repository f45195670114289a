// Package linalg holds the few matrix operations that run in every step and so
// must not allocate. Matrices are row-major slices.
package linalg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// Finite reports whether x is neither infinite nor NaN.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Zeros returns n zeros, in buf if it has room.
func Zeros(buf []float64, n int) []float64 {
	buf = slices.Grow(buf[:0], n)[:n]
	clear(buf)
	return buf
}

// MulAdd adds a·x to dst.
func MulAdd(dst, a, x []float64) {
	for i := range dst {
		sum, row := dst[i], a[i*len(x):][:len(x)]
		for j, xj := range x {
			sum += row[j] * xj
		}
		dst[i] = sum
	}
}

// Centre subtracts from the rows of x their mean, which it stores in mean. The
// weights sum to 1, or are nil for equal ones. A row of weight zero becomes zeros.
// Sums run from the heaviest row, so that a large common offset costs no digits
// and identical rows give exact zeros.
func Centre(mean, x, w []float64) {
	d := len(mean)
	if d == 0 {
		return
	}
	n, origin := len(x)/d, 0
	if w != nil {
		origin = slices.Index(w, slices.Max(w))
	}
	for j := range mean {
		from, sum := x[origin*d+j], 0.0
		for i := range n {
			switch {
			case w == nil:
				sum += x[i*d+j] - from
			case w[i] > 0:
				sum += w[i] * (x[i*d+j] - from)
			}
		}
		if w == nil {
			sum /= float64(n)
		}
		for i := range n {
			x[i*d+j] = x[i*d+j] - from - sum
			if w != nil && w[i] == 0 {
				x[i*d+j] = 0
			}
		}
		mean[j] = from + sum
	}
}

// Moment sets dst to Σ w[i]·(row i of x)ᵀ(row i of y) over n rows, with weights as in Centre.
func Moment(dst, x, y, w []float64, n int) {
	p, q := len(x)/n, len(y)/n
	clear(dst)
	for i := range n {
		wi, yi := 1/float64(n), y[i*q:][:q]
		if w != nil {
			wi = w[i]
		}
		for j, xij := range x[i*p:][:p] {
			a, row := wi*xij, dst[j*q:][:q]
			for k, yik := range yi {
				row[k] += a * yik
			}
		}
	}
}

// Eigen is the eigendecomposition of a symmetric matrix.
type Eigen struct {
	Values  []float64 // ascending
	Vectors []float64 // in columns
	work    []float64
}

// Factorize decomposes the n×n matrix a. It fails if a is not finite.
func (e *Eigen) Factorize(a []float64, n int) (ok bool) {
	if slices.ContainsFunc(a, func(v float64) bool { return !Finite(v) }) {
		return false
	}
	e.Values, e.Vectors, e.work = Zeros(e.Values, n), append(e.Vectors[:0], a...), Zeros(e.work, 3*n)
	s := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: e.Vectors}
	return n == 0 || lapack64.Syev(lapack.EVCompute, s, e.Values, e.work, len(e.work))
}

// Apply sets dst to the matrix with the same vectors and the values f(λ).
func (e *Eigen) Apply(dst []float64, f func(float64) float64) {
	n := len(e.Values)
	clear(dst)
	for k, value := range e.Values {
		v := f(value)
		for i := range n {
			a := v * e.Vectors[i*n+k]
			for j := range n {
				dst[i*n+j] += a * e.Vectors[j*n+k]
			}
		}
	}
}

// Root is a square root of a covariance that may be singular. It is found from
// the correlation matrix, so coordinates may differ in scale without limit.
type Root struct {
	Rank    int
	Factor  []float64 // n×Rank; Factor·Factorᵀ is the covariance
	Whiten  []float64 // Rank×n; Whiten·Factor is the identity
	LogDet  float64   // of the covariance, if Rank is n
	Least   float64   // the least eigenvalue of the correlation matrix
	eigen   Eigen
	sd, cor []float64
}

// Factorize finds the root of the n×n matrix cov. It fails if cov is not finite.
func (r *Root) Factorize(cov []float64, n int) (ok bool) {
	r.sd, r.cor, r.LogDet = Zeros(r.sd, n), Zeros(r.cor, n*n), 0
	for i := range n {
		r.sd[i] = math.Sqrt(cov[i*n+i])
		r.LogDet += math.Log(cov[i*n+i])
	}
	for i, a := range r.sd {
		for j, b := range r.sd {
			if a != 0 && b != 0 {
				r.cor[i*n+j] = cov[i*n+j] / a / b
			}
		}
	}
	if !r.eigen.Factorize(r.cor, n) {
		return false
	}
	values := r.eigen.Values
	for r.Rank = 0; r.Rank < n && values[n-1-r.Rank] > 1e-13*float64(n); {
		r.Rank++
	}
	r.Least = values[0]
	r.Factor, r.Whiten = Zeros(r.Factor, n*n)[:n*r.Rank], Zeros(r.Whiten, n*n)[:n*r.Rank]
	for k := range r.Rank {
		value := values[n-r.Rank+k]
		r.LogDet += math.Log(value)
		for i, sd := range r.sd {
			if v := r.eigen.Vectors[i*n+n-r.Rank+k]; sd > 0 {
				r.Factor[i*r.Rank+k] = v * math.Sqrt(value) * sd
				r.Whiten[k*n+i] = v / math.Sqrt(value) / sd
			}
		}
	}
	return true
}

// View makes m the matrix whose rows, of this many columns, are data.
func View(m *mat.Dense, data []float64, columns int) {
	m.SetRawMatrix(blas64.General{Rows: len(data) / columns, Cols: columns, Stride: columns, Data: data})
}

// Flatten returns the rows of m one after another, in buf if it has room.
func Flatten(buf []float64, m *mat.Dense) []float64 {
	raw := m.RawMatrix()
	if buf = buf[:0]; raw.Stride == raw.Cols {
		return append(buf, raw.Data[:raw.Rows*raw.Cols]...)
	}
	for i := range raw.Rows {
		buf = append(buf, m.RawRowView(i)...)
	}
	return buf
}
