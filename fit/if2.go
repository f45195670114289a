package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/pf/pf"
)

// IF2Config holds the settings of [IF2]. The zero value works.
type IF2Config struct {
	// Iterations is the number of passes over the record. 0 means 100.
	Iterations int
	// Cooling is the size of the last pass's perturbations, as a share in
	// (0, 1] of the first's. Those add up to each parameter's Spread. 0 means 0.02.
	Cooling float64
	// Seed fixes every draw.
	Seed uint64
	// Progress, if set, is called after each pass.
	Progress func(Progress)
}

// Estimate is the result of [IF2].
type Estimate struct {
	Names  []string
	Values []float64
	// LogLikelihood is from one run of the filter at Values. It is −Inf if IF2
	// returns an error.
	LogLikelihood float64
	// Trace holds the values after each pass. It should level off.
	Trace [][]float64
}

// String lists the parameters by name.
func (e *Estimate) String() string { return describe(e.Names, e.Values) }

// IF2 maximises the likelihood by iterated filtering (Ionides and others, 2015).
// Each particle carries parameters of its own, on a random walk that cools from
// pass to pass. Priors play no part. Problem.Model is called for every particle
// and step, so it should be cheap; Problem.Filter.Workers shares out the work.
//
// If it fails or is cancelled after the start, it returns the estimate so far with the error.
func IF2[S, O any](ctx context.Context, p Problem[S, O], c IF2Config) (*Estimate, error) {
	params, err := p.check()
	if err != nil {
		return nil, err
	}
	c.Iterations, c.Cooling = cmp.Or(c.Iterations, 100), cmp.Or(c.Cooling, 0.02)
	switch {
	case p.Model == nil:
		return nil, errors.New("fit: IF2 runs the bootstrap filter: set Problem.Model in place of Strategy")
	case c.Iterations < 0:
		return nil, fmt.Errorf("fit: IF2Config.Iterations is %d: set it to 0 (for 100) or more", c.Iterations)
	case !(c.Cooling > 0 && c.Cooling <= 1):
		return nil, fmt.Errorf("fit: IF2Config.Cooling is %v: set it in (0, 1], or to 0 for 0.02", c.Cooling)
	case p.Filter.KLD != nil || p.Filter.Regularize != nil:
		return nil, errors.New("fit: IF2 adds parameters to the state, which Filter.KLD and Filter.Regularize would not see: unset them")
	}

	estimate := &Estimate{Names: params.names(), Values: make([]float64, len(params)), LogLikelihood: math.Inf(-1)}
	s := &swarm[S, O]{params: params, build: p.Model, pool: [][]float64{params.start()}}
	params.bounded(estimate.Values, s.pool[0])
	if s.first, err = s.model(slices.Clone(estimate.Values)); err != nil {
		return nil, err
	}
	f, err := pf.New(s, p.Filter)
	if err != nil {
		return nil, fmt.Errorf("fit: %w", err)
	}

	rng := pf.NewRand(c.Seed)
	for pass := range c.Iterations {
		s.step = math.Pow(c.Cooling, float64(pass)/float64(max(c.Iterations-1, 1))) / math.Sqrt(float64(len(p.Record.Readings)+1))
		logLikelihood, err := s.pass(ctx, f, p.Record, rng)
		if err != nil {
			return estimate, cmp.Or(ctx.Err(), err)
		}
		params.bounded(estimate.Values, pf.Mean(pf.Map(f.Particles(), func(m member[S, O]) []float64 { return m.free })))
		estimate.Trace = append(estimate.Trace, slices.Clone(estimate.Values))
		if c.Progress != nil {
			c.Progress(Progress{pass + 1, c.Iterations, logLikelihood})
		}
	}

	m, err := s.model(slices.Clone(estimate.Values))
	if err != nil {
		return estimate, err
	}
	p.Filter.Seed = rng.Uint64()
	last, err := pf.New(m, p.Filter)
	var logLikelihood float64
	if err == nil {
		logLikelihood, err = run(ctx, last, p.Record)
	}
	if err == nil && math.IsInf(logLikelihood, -1) {
		err = pf.ErrCollapsed
	}
	if err != nil {
		return estimate, cmp.Or(ctx.Err(), params.at(estimate.Values, err))
	}
	estimate.LogLikelihood = logLikelihood
	return estimate, nil
}

// member is a state with parameters of its own. Its model is nil if they are unusable.
type member[S, O any] struct {
	x     S
	free  []float64
	model pf.Model[S, O]
}

// swarm is the model whose states are members.
type swarm[S, O any] struct {
	params space
	build  func([]float64) (pf.Model[S, O], error)
	first  pf.Model[S, O] // at the start; it checks ticks and readings for all
	pool   [][]float64    // the parameters that the last pass ended with
	step   float64        // of the random walk, in Spreads
	failed atomic.Pointer[error]
}

func (s *swarm[S, O]) model(theta []float64) (pf.Model[S, O], error) {
	m, err := s.build(theta)
	if err == nil && m == nil {
		err = errors.New("Problem.Model returned nil")
	}
	if err != nil {
		return nil, s.params.at(theta, err)
	}
	return m, nil
}

// pass filters the record once, and leaves its parameters in the pool.
func (s *swarm[S, O]) pass(ctx context.Context, f *pf.Filter[member[S, O], O], record pf.Record[O], rng *pf.Rand) (float64, error) {
	if err := f.Reset(pf.NewBootstrap(s), rng.Uint64()); err != nil {
		return 0, fmt.Errorf("fit: %w", err)
	}
	logLikelihood, err := run(ctx, f, record)
	switch failed := s.failed.Load(); {
	case failed != nil:
		return 0, *failed
	case err != nil:
		return 0, fmt.Errorf("fit: %w", err)
	}
	// After a collapse, these are the members that explained the most of the record.
	picks := make([]int32, f.Particles().Len())
	if err := (pf.Systematic{}).Resample(picks, f.Particles().Weights(), rng); err != nil {
		return 0, err
	}
	s.pool = s.pool[:0]
	for _, i := range picks {
		s.pool = append(s.pool, f.Particles().States()[i].free)
	}
	return logLikelihood, nil
}

// perturb returns a member with parameters one step on from free, and no state yet.
func (s *swarm[S, O]) perturb(rng *pf.Rand, free []float64) member[S, O] {
	d := len(free)
	room := make([]float64, 2*d)
	next, theta := member[S, O]{free: room[:d:d]}, room[d:]
	for i, u := range free {
		next.free[i] = u + s.step*s.params[i].Spread*rng.NormFloat64()
	}
	if s.params.bounded(theta, next.free) {
		m, err := s.model(theta)
		if next.model = m; err != nil {
			s.failed.CompareAndSwap(nil, new(err))
		}
	}
	return next
}

func (s *swarm[S, O]) Initial(rng *pf.Rand) member[S, O] {
	m := s.perturb(rng, s.pool[rng.IntN(len(s.pool))])
	if m.model != nil {
		m.x = m.model.Initial(rng)
	}
	return m
}

func (s *swarm[S, O]) Transition(rng *pf.Rand, t pf.Tick, m member[S, O]) member[S, O] {
	if m.model == nil {
		return m
	}
	next := s.perturb(rng, m.free)
	if next.model != nil {
		next.x = next.model.Transition(rng, t, m.x)
	}
	return next
}

func (s *swarm[S, O]) LogLikelihood(t pf.Tick, m member[S, O], y O) float64 {
	if m.model == nil {
		return math.Inf(-1)
	}
	return m.model.LogLikelihood(t, m.x, y)
}

func (s *swarm[S, O]) CheckTick(t pf.Tick) error {
	if c, ok := s.first.(pf.TickChecker); ok {
		return c.CheckTick(t)
	}
	return nil
}

func (s *swarm[S, O]) CheckReading(y O) error {
	if c, ok := s.first.(pf.ReadingChecker[O]); ok {
		return c.CheckReading(y)
	}
	return nil
}
