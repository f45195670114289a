package models

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf"
	"github.com/pf/pf/internal/linalg"
)

// SDEConfig describes the Itô equation
//
//	dx = Drift(x) dt + Diffusion(x) dW
//
// with the start and the sensor of a [GaussianConfig].
type SDEConfig struct {
	X0    []float64
	P0, R mat.Matrix
	// Drift stores the drift at x in dst, which is zero on entry.
	Drift func(dst []float64, time float64, x []float64)
	// Diffusion stores σ(x)·dw in dst, which is zero on entry. dw holds one
	// independent Brownian increment for each coordinate of x.
	Diffusion func(dst []float64, time float64, x, dw []float64)
	// MaxStep is the longest Euler–Maruyama substep. A transition that would
	// need over a million is refused. 0 means ten substeps to each transition.
	MaxStep float64
	// H and Angles are as in GaussianConfig.
	H      func(dst []float64, t pf.Tick, x []float64)
	Angles []int
}

// SDE is a model in continuous time, read at any instants.
type SDE struct {
	*base
	drift     func(dst []float64, time float64, x []float64)
	diffusion func(dst []float64, time float64, x, dw []float64)
	maxStep   float64
}

// NewSDE checks c and returns its model.
func NewSDE(c SDEConfig) (*SDE, error) {
	b, err := newBase(c.X0, c.P0, c.H, c.R, c.Angles)
	switch {
	case err != nil:
		return nil, err
	case c.Drift == nil:
		return nil, errors.New("models: Drift is nil")
	case c.Diffusion == nil:
		return nil, errors.New("models: Diffusion is nil")
	case c.MaxStep < 0 || !linalg.Finite(c.MaxStep):
		return nil, fmt.Errorf("models: MaxStep is %v: set it above 0, or to 0 for ten substeps", c.MaxStep)
	}
	return &SDE{b, c.Drift, c.Diffusion, c.MaxStep}, nil
}

func (m *SDE) substeps(dt float64) float64 {
	if m.maxStep == 0 {
		return 10
	}
	return math.Ceil(dt / m.maxStep * (1 - 1e-9)) // no extra substep for rounding
}

// CheckTick implements [pf.TickChecker].
func (m *SDE) CheckTick(t pf.Tick) error {
	if n := m.substeps(t.Dt); n > 1e6 {
		return fmt.Errorf("a transition of %v needs %.3g substeps, over the limit of a million: check Config.StartTime, or raise MaxStep", t.Dt, n)
	}
	return nil
}

// Transition implements [pf.Model].
func (m *SDE) Transition(rng *pf.Rand, t pf.Tick, x []float64) []float64 {
	return transitionOne(m, rng, t, x)
}

// TransitionBatch implements [pf.BatchTransition].
func (m *SDE) TransitionBatch(rng *pf.Rand, t pf.Tick, dst, src [][]float64) {
	s := m.borrow()
	defer m.pool.Put(s)
	d, substeps := len(m.mean), m.substeps(t.Dt)
	s.raw = linalg.Zeros(s.raw, 2*d)
	drift, noise, dt := s.raw[:d:d], s.raw[d:], t.Dt/substeps
	for i := range src {
		dst[i] = append(dst[i][:0], src[i]...)
	}
	for k := range int(substeps) {
		time, dw := t.Time-t.Dt+float64(k)*dt, rng.Normals(d*len(src))
		floats.Scale(math.Sqrt(dt), dw)
		for i, x := range dst[:len(src)] {
			clear(s.raw)
			m.drift(drift, time, x)
			m.diffusion(noise, time, x, dw[i*d:][:d:d])
			for j := range x {
				x[j] += drift[j]*dt + noise[j]
			}
		}
	}
}
