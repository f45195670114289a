package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/pf/pf"
)

// PMMHConfig holds the settings of [PMMH]. The zero value works.
type PMMHConfig struct {
	// Chains is the number of independent chains. 0 means 4.
	Chains int
	// Iterations is the number of draws that each chain keeps, at least 4. 0 means 1,000.
	Iterations int
	// Warmup is the number of iterations before those, in which the proposal
	// adapts. 0 means half of Iterations.
	Warmup int
	// Workers is the greatest number of chains that run at once. With 0 or 1,
	// they run in turn on the calling goroutine.
	Workers int
	// Seed fixes every draw.
	Seed uint64
	// AllowBiased accepts a filter whose evidence is biased. The chains then
	// sample something other than the posterior.
	AllowBiased bool
	// Progress, if set, is called after each iteration, one call at a time.
	Progress func(Progress)
}

// PMMH samples the posterior by particle marginal Metropolis–Hastings (Andrieu,
// Doucet and Holenstein, 2010). It is exact for any number of particles, and
// mixes well when the log-likelihood's standard deviation is near 1 or below.
// A parameter at which the filter collapses has likelihood zero.
//
// If it fails or is cancelled after the start, it returns the draws so far with the error.
func PMMH[S, O any](ctx context.Context, p Problem[S, O], c PMMHConfig) (*Posterior, error) {
	params, err := p.check()
	if err != nil {
		return nil, err
	}
	c.Chains, c.Iterations = cmp.Or(c.Chains, 4), cmp.Or(c.Iterations, 1000)
	c.Warmup = cmp.Or(c.Warmup, c.Iterations/2)
	if c.Chains < 0 || c.Iterations < 4 || c.Warmup < 0 || c.Workers < 0 {
		return nil, fmt.Errorf("fit: PMMHConfig has Chains %d, Iterations %d, Warmup %d and Workers %d: none may be negative, nor Iterations below 4",
			c.Chains, c.Iterations, c.Warmup, c.Workers)
	}
	for _, q := range params {
		if q.Prior != nil && !(math.Abs(q.Prior.LogProb(q.Start)) < math.Inf(1)) {
			return nil, fmt.Errorf("fit: %s starts at %v, where its prior's log-density is %v", q.Name, q.Start, q.Prior.LogProb(q.Start))
		}
	}

	var mu sync.Mutex
	progress := Progress{Total: c.Chains * (c.Warmup + c.Iterations)}
	tick := func(logLikelihood float64) {
		if c.Progress != nil {
			mu.Lock()
			defer mu.Unlock()
			progress.Done, progress.LogLikelihood = progress.Done+1, logLikelihood
			c.Progress(progress)
		}
	}
	seeds, chains := pf.NewRand(c.Seed), make([]*chain[S, O], c.Chains)
	for i := range chains {
		chains[i] = &chain[S, O]{problem: &p, params: params, config: &c, rng: pf.NewRand(seeds.Uint64()), tick: tick}
	}
	theta := make([]float64, len(params))
	params.bounded(theta, params.start())
	if err := chains[0].prepare(theta); err != nil {
		return nil, err
	}
	err = inParallel(ctx, c.Workers, len(chains), func(ctx context.Context, i int) error { return chains[i].run(ctx) })

	posterior := &Posterior{Names: params.names()}
	for _, ch := range chains {
		posterior.Chains = append(posterior.Chains, ch.result)
	}
	return posterior, err
}

// chain is one Metropolis chain, with the filter that it reuses.
type chain[S, O any] struct {
	problem *Problem[S, O]
	params  space
	config  *PMMHConfig
	rng     *pf.Rand
	tick    func(logLikelihood float64)
	filter  *pf.Filter[S, O]
	result  Chain
}

// point is a place that a chain has evaluated.
type point struct {
	free, theta              []float64
	logLikelihood, logTarget float64
}

// prepare readies the filter for a run at theta.
func (c *chain[S, O]) prepare(theta []float64) error {
	s, err := c.problem.strategy(slices.Clone(theta))
	if err == nil && c.filter == nil {
		c.filter, err = pf.NewWith(s, c.problem.Filter)
	}
	if err == nil {
		err = c.filter.Reset(s, c.rng.Uint64())
	}
	if err != nil {
		return c.params.at(theta, err)
	}
	return c.checkBias()
}

func (c *chain[S, O]) checkBias() error {
	if reason := c.filter.EvidenceBias(); reason != "" && !c.config.AllowBiased {
		return fmt.Errorf("fit: PMMH needs an unbiased evidence, and this filter's is biased (%s): use another filter, or set PMMHConfig.AllowBiased", reason)
	}
	return nil
}

// evaluate returns the point, and whether the prior allows it.
func (c *chain[S, O]) evaluate(ctx context.Context, free []float64) (p point, allowed bool, err error) {
	p = point{free: free, theta: make([]float64, len(free))}
	if !c.params.bounded(p.theta, free) {
		return p, false, nil
	}
	logPrior := c.params.logPrior(p.theta)
	if math.IsInf(logPrior, -1) {
		return p, false, nil
	}
	if !(logPrior < math.Inf(1)) {
		return p, false, c.params.at(p.theta, fmt.Errorf("the prior's log-density is %v: keep the bounds within its support", logPrior))
	}
	if err := c.prepare(p.theta); err != nil {
		return p, false, err
	}
	if p.logLikelihood, err = run(ctx, c.filter, c.problem.Record); err != nil {
		return p, false, cmp.Or(ctx.Err(), c.params.at(p.theta, err))
	}
	p.logTarget = p.logLikelihood + logPrior
	return p, true, c.checkBias()
}

func (c *chain[S, O]) run(ctx context.Context) error {
	defer func() { c.filter = nil }()
	here, allowed, err := c.evaluate(ctx, c.params.start())
	if !allowed {
		return cmp.Or(err, errors.New("fit: the start is too near the edge of the bounds or of the prior"))
	}
	walk, accepted := newProposal(c.params), 0
	for i := -c.config.Warmup; i < c.config.Iterations && err == nil; i++ {
		lost := math.IsInf(here.logTarget, -1)
		if lost && i >= 0 {
			return errors.New("fit: the filter collapsed at every parameter of a chain's warm-up: start elsewhere, or use more particles")
		}
		var there point
		if there, allowed, err = c.evaluate(ctx, walk.from(here.free, c.rng)); err != nil {
			return err
		}
		// While the likelihood is zero, any allowed move is taken.
		moved := allowed && (lost || here.logTarget-there.logTarget < c.rng.ExpFloat64())
		if moved {
			here = there
		}
		switch {
		case i >= 0:
			if moved {
				accepted++
			}
			r := &c.result
			r.Draws, r.LogLikelihoods = append(r.Draws, slices.Clone(here.theta)), append(r.LogLikelihoods, here.logLikelihood)
			r.Acceptance = float64(accepted) / float64(i+1)
		case !lost:
			walk.adapt(here.free, moved)
		}
		c.tick(here.logLikelihood)
		err = ctx.Err()
	}
	return err
}

// inParallel runs n jobs on so many goroutines. The first to fail cancels the
// rest and gives the error, and a panic is repeated on the caller's goroutine.
func inParallel(ctx context.Context, workers, n int, job func(ctx context.Context, i int) error) error {
	if workers <= 1 {
		for i := range n {
			if err := job(ctx, i); err != nil {
				return err
			}
		}
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		all      sync.WaitGroup
		once     sync.Once
		first    error
		panicked any
	)
	slots := make(chan struct{}, workers)
	for i := range n {
		slots <- struct{}{}
		all.Go(func() {
			err := errors.New("fit: a chain's goroutine exited") // unless job returns
			defer func() {
				if v := recover(); err != nil {
					once.Do(func() { first, panicked = err, v })
					cancel()
				}
				<-slots
			}()
			err = job(ctx, i)
		})
	}
	all.Wait()
	if panicked != nil {
		panic(panicked)
	}
	return first
}
