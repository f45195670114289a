package pf

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/pf/pf/internal/kernel"
	"github.com/pf/pf/internal/state"
	"github.com/pf/pf/internal/weights"
)

// Particles is a weighted sample of states. Any number of goroutines may read
// one at once, unless it is the view of a filter that is being changed.
type Particles[S any] struct {
	generation[S]
	tick    Tick
	lineage lineage
	workers int

	// mu guards the one change that reading can make: Weights normalises in place.
	mu sync.RWMutex
}

// NewParticles returns a cloud at the instant t, with copies of the states.
// The weights may have any scale, or be nil for equal ones.
func NewParticles[S any](t Tick, states []S, weights []float64) (*Particles[S], error) {
	n := len(states)
	switch {
	case n < 1 || n > MaxParticles:
		return nil, fmt.Errorf("pf: there are %d states: give 1 to %d", n, MaxParticles)
	case weights != nil && len(weights) != n:
		return nil, fmt.Errorf("pf: there are %d states and %d weights", n, len(weights))
	case !finite(t.Time) || !finite(t.Dt) || t.Index < 0:
		return nil, fmt.Errorf("pf: the tick is %+v: its times must be finite and its index not negative", t)
	}
	set, err := weightsOf(weights, n)
	if err != nil {
		return nil, err
	}
	p := &Particles[S]{generation: generation[S]{state.Copy(states), set}, tick: t}
	if err := checkStates(&p.store, 0, n, set.Log); err != nil {
		return nil, fmt.Errorf("pf: %w", err)
	}
	return p, nil
}

func weightsOf(w []float64, n int) (weights.Set, error) {
	set := weights.New(make([]float64, n))
	kernel.Log(set.Log[:len(w)], w)
	if i := set.Weigh(); i >= 0 {
		return set, fmt.Errorf("pf: weight %d is %v: weights must be finite and not negative", i, w[i])
	}
	if math.IsInf(set.Top, -1) {
		return set, errors.New("pf: every weight is zero")
	}
	return set, nil
}

// Len returns the number of particles.
func (p *Particles[S]) Len() int { return len(p.store.States) }

// Tick returns the instant that the particles describe.
func (p *Particles[S]) Tick() Tick { return p.tick }

// ESS returns the effective sample size, 1/Σw².
func (p *Particles[S]) ESS() float64 { return p.weights.ESS }

// States returns the states, which must not be changed. For a filter's view,
// the slice and the elements of slice states are valid until the filter changes.
func (p *Particles[S]) States() []S { return slices.Clip(p.store.States) }

// Weights returns the weights, which sum to 1, on the same terms as States.
func (p *Particles[S]) Weights() []float64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clip(p.weights.Normalized())
}

// Expect returns the weighted mean of f, which is not called for particles of weight zero.
func (p *Particles[S]) Expect(f func(S) float64) float64 {
	sum := 0.0
	for i, w := range p.Weights() {
		if w > 0 {
			sum += w * f(p.store.States[i])
		}
	}
	return sum
}

// Map returns a new cloud with the states f(x) and p's weights. It turns any
// state into a [Vector], for the estimates:
//
//	pf.Mean(pf.Map(p, func(r Robot) [2]float64 { return [2]float64{r.X, r.Y} }))
func Map[S, T any](p *Particles[S], f func(S) T) *Particles[T] {
	store := state.NewStore[T](p.Len())
	for i, x := range p.store.States {
		store.States[i] = f(x)
		if i == 0 {
			store.Resize(p.Len(), state.Width(store.States[:1]))
		}
		store.Adopt(i, i+1)
	}
	p.mu.RLock()
	defer p.mu.RUnlock()
	return &Particles[T]{generation: generation[T]{store, p.weights.Clone()}, tick: p.tick, lineage: p.lineage.clone(), workers: p.workers}
}
