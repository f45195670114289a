// Package poisson solves ∇·(ρK) = −hρ from a sample of ρ, for the feedback
// filter's gain. Each Solve method is a pf.GainSolver, and keeps its working
// memory from call to call.
package poisson

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf/internal/linalg"
)

var errSpread = errors.New("the particles' covariance is not finite")

// sample is a solver's input.
type sample struct {
	n, d, m int       // particles, coordinates, columns of h
	x, h    []float64 // x is centred

	// After whiten: z has mean 0 and covariance I in the root.Rank directions
	// that x spans, and x = root.Factor·z.
	z    []float64
	root linalg.Root

	mean, cov []float64
}

func (s *sample) load(x, h *mat.Dense) {
	s.n, s.d = x.Dims()
	_, s.m = h.Dims()
	s.x, s.h, s.mean = linalg.Flatten(s.x, x), linalg.Flatten(s.h, h), linalg.Zeros(s.mean, s.d)
	linalg.Centre(s.mean, s.x, nil)
}

// whiten sets z. A field that solves the equation for z solves it for x once it
// is multiplied by root.Factor, so a method that works in z has no preferred units.
func (s *sample) whiten() error {
	s.cov = linalg.Zeros(s.cov, s.d*s.d)
	linalg.Moment(s.cov, s.x, s.x, nil, s.n)
	if !s.root.Factorize(s.cov, s.d) {
		return errSpread
	}
	rank := s.root.Rank
	s.z = linalg.Zeros(s.z, s.n*rank)
	for i := range s.n {
		linalg.MulAdd(s.z[i*rank:][:rank], s.root.Whiten, s.x[i*s.d:][:s.d])
	}
	return nil
}

// Constant gives the mean of the true field, Cov(x, h).
type Constant struct{ sample }

// Solve sets dst to one row.
func (c *Constant) Solve(dst, x, h *mat.Dense) error {
	c.load(x, h)
	dst.ReuseAs(1, c.m*c.d)
	linalg.Moment(dst.RawRowView(0), c.h, c.x, nil, c.n)
	return nil
}
