// Package models has ready-made models and parts of models.
//
// [Gaussian] and [SDE] have states and readings of type []float64, sized at run
// time. They run under the bootstrap and the feedback filter, allocate nothing
// per particle there, and are safe for concurrent use if their functions are.
// A NaN in a reading is a missing part. [Clamp] supplies most of a model for
// the saturated filter.
package models

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf"
	"github.com/pf/pf/internal/linalg"
)

// GaussianConfig describes the model
//
//	x₀ ~ N(X0, P0),  x' = F(x) + N(0, Q),  y = H(x) + N(0, R)
//
// P0 and Q may be singular. Q is the noise of one transition, however long.
type GaussianConfig struct {
	X0       []float64
	P0, Q, R mat.Matrix
	// F and H store their result in dst, which is zero on entry and as long as
	// X0 or a side of R. They must not change or keep x.
	F, H func(dst []float64, t pf.Tick, x []float64)
	// Angles lists the parts of a reading whose error is taken modulo 2π.
	Angles []int
}

// LinearConfig is a [GaussianConfig] in which F and H are matrices.
type LinearConfig struct {
	X0             []float64
	P0, F, Q, H, R mat.Matrix
}

// Gaussian is a model with additive Gaussian noise.
type Gaussian struct {
	*base
	f     func(dst []float64, t pf.Tick, x []float64)
	noise *linalg.Root
}

// NewGaussian checks c and returns its model, which has its own copy of the matrices.
func NewGaussian(c GaussianConfig) (*Gaussian, error) {
	b, err := newBase(c.X0, c.P0, c.H, c.R, c.Angles)
	if err != nil {
		return nil, err
	}
	if c.F == nil {
		return nil, errors.New("models: F is nil")
	}
	noise, _, err := covariance("Q", c.Q, len(c.X0))
	if err != nil {
		return nil, err
	}
	return &Gaussian{b, c.F, noise}, nil
}

// NewLinear is [NewGaussian] for a linear model.
func NewLinear(c LinearConfig) (*Gaussian, error) {
	product := func(a *[]float64) func([]float64, pf.Tick, []float64) {
		return func(dst []float64, _ pf.Tick, x []float64) { linalg.MulAdd(dst, *a, x) }
	}
	var f, h []float64
	g, err := NewGaussian(GaussianConfig{X0: c.X0, P0: c.P0, F: product(&f), Q: c.Q, H: product(&h), R: c.R})
	if err != nil {
		return nil, err
	}
	if f, err = entries("F", c.F, len(c.X0), len(c.X0)); err != nil {
		return nil, err
	}
	if h, err = entries("H", c.H, g.parts, len(c.X0)); err != nil {
		return nil, err
	}
	return g, nil
}

// Transition implements [pf.Model].
func (g *Gaussian) Transition(rng *pf.Rand, t pf.Tick, x []float64) []float64 {
	return transitionOne(g, rng, t, x)
}

// TransitionBatch implements [pf.BatchTransition].
func (g *Gaussian) TransitionBatch(rng *pf.Rand, t pf.Tick, dst, src [][]float64) {
	rank := g.noise.Rank
	z := rng.Normals(len(src) * rank)
	for i, x := range src {
		dst[i] = linalg.Zeros(dst[i], len(g.mean))
		g.f(dst[i], t, x)
		linalg.MulAdd(dst[i], g.noise.Factor, z[i*rank:][:rank])
	}
}

// LogTransition implements [pf.TransitionDensity]. It is NaN if Q is singular.
func (g *Gaussian) LogTransition(t pf.Tick, x, next []float64) float64 {
	if g.noise.Rank < len(g.mean) {
		return math.NaN()
	}
	s := g.borrow()
	defer g.pool.Put(s)
	s.raw = linalg.Zeros(s.raw, len(g.mean))
	g.f(s.raw, t, x)
	floats.Sub(s.raw, next)
	return s.logDensity(g.noise, s.raw)
}

func transitionOne(m pf.BatchTransition[[]float64], rng *pf.Rand, t pf.Tick, x []float64) []float64 {
	dst := make([][]float64, 1)
	m.TransitionBatch(rng, t, dst, [][]float64{x})
	return dst[0]
}
