package models

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf"
	"github.com/pf/pf/internal/linalg"
	"github.com/pf/pf/internal/state"
)

// base is the Gaussian prior and Gaussian sensor that the models share.
type base struct {
	mean  []float64
	prior *linalg.Root

	h      func(dst []float64, t pf.Tick, x []float64)
	parts  int // of a reading
	r      []float64
	sensor *linalg.Root
	angles []int

	pool sync.Pool // of *scratch
}

// scratch is the working memory of one call.
type scratch struct {
	raw, white []float64

	// The root of R for the parts that were present in the last incomplete reading.
	present, seen []int
	r             []float64
	root          linalg.Root
}

func newBase(x0 []float64, p0 mat.Matrix, h func([]float64, pf.Tick, []float64), r mat.Matrix, angles []int) (b *base, err error) {
	switch {
	case len(x0) == 0 || slices.ContainsFunc(x0, func(v float64) bool { return !linalg.Finite(v) }):
		return nil, fmt.Errorf("models: X0 is %v: give the initial mean, which sets the state's length", x0)
	case h == nil:
		return nil, errors.New("models: H is nil")
	case state.IsNil(r):
		return nil, errors.New("models: R is nil: give the sensor's covariance, which sets the reading's length")
	}
	b = &base{mean: slices.Clone(x0), h: h, angles: slices.Clone(angles)}
	if b.prior, _, err = covariance("P0", p0, len(x0)); err != nil {
		return nil, err
	}
	if b.parts, _ = r.Dims(); b.parts == 0 {
		return nil, errors.New("models: R is empty")
	}
	if b.sensor, b.r, err = covariance("R", r, b.parts); err != nil {
		return nil, err
	}
	if b.sensor.Rank < b.parts {
		return nil, errors.New("models: R is singular, so a reading has no likelihood: make it positive definite")
	}
	if slices.ContainsFunc(angles, func(j int) bool { return j < 0 || j >= b.parts }) {
		return nil, fmt.Errorf("models: Angles is %v: list numbers from 0 to %d", angles, b.parts-1)
	}
	return b, nil
}

func (b *base) borrow() *scratch {
	if s, ok := b.pool.Get().(*scratch); ok {
		return s
	}
	return new(scratch)
}

// Initial implements [pf.Model].
func (b *base) Initial(rng *pf.Rand) []float64 {
	x := slices.Clone(b.mean)
	linalg.MulAdd(x, b.prior.Factor, rng.Normals(b.prior.Rank))
	return x
}

// Observe draws a reading of x, for simulation.
func (b *base) Observe(rng *pf.Rand, t pf.Tick, x []float64) []float64 {
	y := make([]float64, b.parts)
	b.h(y, t, x)
	linalg.MulAdd(y, b.sensor.Factor, rng.Normals(b.parts))
	return y
}

// CheckReading implements [pf.ReadingChecker].
func (b *base) CheckReading(y []float64) error {
	if len(y) != b.parts {
		return fmt.Errorf("the reading has length %d, and the model's R is for %d: use NaN for a missing part", len(y), b.parts)
	}
	if j := slices.IndexFunc(y, func(v float64) bool { return math.IsInf(v, 0) }); j >= 0 {
		return fmt.Errorf("part %d of the reading is %v: %w", j, y[j], pf.ErrNotFinite)
	}
	return nil
}

// LogLikelihood implements [pf.Model].
func (b *base) LogLikelihood(t pf.Tick, x, y []float64) float64 {
	var dst [1]float64
	b.LogLikelihoodBatch(t, dst[:], [][]float64{x}, y)
	return dst[0]
}

// LogLikelihoodBatch implements [pf.BatchLikelihood].
func (b *base) LogLikelihoodBatch(t pf.Tick, dst []float64, xs [][]float64, y []float64) {
	s := b.borrow()
	defer b.pool.Put(s)
	root := b.rootFor(s, y)
	for i, x := range xs {
		dst[i] = s.logDensity(root, b.residual(s, t, x, y))
	}
}

// Innovation implements [pf.FeedbackModel]. It leaves out the missing parts.
func (b *base) Innovation(dst []float64, t pf.Tick, x, y []float64) []float64 {
	s := b.borrow()
	defer b.pool.Put(s)
	return append(dst, s.whiten(b.rootFor(s, y), b.residual(s, t, x, y))...)
}

// residual returns the parts of y − h(x) that are present.
func (b *base) residual(s *scratch, t pf.Tick, x, y []float64) []float64 {
	s.raw = linalg.Zeros(s.raw, b.parts)
	b.h(s.raw, t, x)
	for j, v := range y {
		s.raw[j] = v - s.raw[j]
	}
	for _, j := range b.angles {
		s.raw[j] = math.Remainder(s.raw[j], 2*math.Pi)
	}
	kept := s.raw[:0]
	for j, v := range y {
		if !math.IsNaN(v) {
			kept = append(kept, s.raw[j])
		}
	}
	return kept
}

// rootFor returns the root of R for the parts of y that are present.
func (b *base) rootFor(s *scratch, y []float64) *linalg.Root {
	s.seen = s.seen[:0]
	for j, v := range y {
		if !math.IsNaN(v) {
			s.seen = append(s.seen, j)
		}
	}
	switch len(s.seen) {
	case b.parts:
		return b.sensor
	case 0:
		return &noRoot
	}
	if !slices.Equal(s.seen, s.present) {
		s.present, s.r = append(s.present[:0], s.seen...), s.r[:0]
		for _, i := range s.present {
			for _, j := range s.present {
				s.r = append(s.r, b.r[i*b.parts+j])
			}
		}
		s.root.Factorize(s.r, len(s.present))
	}
	return &s.root
}

var noRoot linalg.Root

func (s *scratch) whiten(root *linalg.Root, residual []float64) []float64 {
	s.white = linalg.Zeros(s.white, root.Rank)
	linalg.MulAdd(s.white, root.Whiten, residual)
	return s.white
}

// logDensity returns the log-density at residual of a centred Gaussian of full rank.
func (s *scratch) logDensity(root *linalg.Root, residual []float64) float64 {
	const log2Pi = 1.8378770664093454835606594728112
	e := s.whiten(root, residual)
	return -(floats.Dot(e, e) + root.LogDet + float64(len(e))*log2Pi) / 2
}
